# A coordinator and three workers over TLS, and a client for `run`. Each container sees only its
# own role's folder of WARPWISE_KEYS. docs/cluster.md has the commands.
x-confined: &confined
  image: ${WARPWISE_IMAGE:-warpwise}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # As process 1, a program would not get the default action of a signal.
  init: true
  environment:
    WARPWISE_COORDINATOR: coordinator:7070
    WARPWISE_CREDENTIALS: /credentials

x-worker: &worker
  <<: *confined
  restart: unless-stopped
  # A worker drains for up to 60 s.
  stop_grace_period: 90s
  # Workers therefore stop first.
  depends_on: [coordinator]
  volumes:
    - type: bind
      source: ${WARPWISE_KEYS:?set it to the absolute path of a folder from `warpwise credentials`}/worker
      target: /credentials
      read_only: true

services:
  coordinator:
    <<: *confined
    restart: unless-stopped
    command: coordinator --listen 0.0.0.0:7070
    ports: ["${WARPWISE_PUBLISH:-127.0.0.1:7070}:7070"]
    volumes:
      - registry:/data
      - type: bind
        source: ${WARPWISE_KEYS}/coordinator
        target: /credentials
        read_only: true

  worker1:
    <<: *worker
    command: worker --name worker1 --listen 0.0.0.0:7071 --advertise worker1:7071
  worker2:
    <<: *worker
    command: worker --name worker2 --listen 0.0.0.0:7071 --advertise worker2:7071
  worker3:
    <<: *worker
    command: worker --name worker3 --listen 0.0.0.0:7071 --advertise worker3:7071

  client:
    <<: *confined
    profiles: [client]
    volumes:
      - client:/data
      - type: bind
        source: ${WARPWISE_KEYS}/client
        target: /credentials
        read_only: true

volumes:
  registry:
  client:
