# shellcheck shell=bash
# Test hosts: containers on a network with no way out, which run this machine's programs from a
# read-only /usr. They share /home, as a lab's machines do, and have the user `ada`.
: "${scratch:?source rig.sh first}" "${label:?}" "${binary:?}" "${deploy:?}"

containers=()

remove_hosts() {
    local container
    for container in "${containers[@]}"; do
        (($1 == 0)) || docker logs --tail 20 "$container" >&2
    done
    docker rm --force --volumes "${containers[@]}" >/dev/null 2>&1
    docker network rm "$label" >/dev/null 2>&1
    docker image rm "$label" >/dev/null 2>&1
}

# Lays out root/, to which a test may add before `make_image`.
mkdir -p root/{etc/pam.d,opt,root,run,sbin,tmp,usr,var/{log,tmp}} home/ada
chmod 1777 root/tmp root/var/tmp
chown 1000:1000 home/ada
ln -s usr/{bin,lib,lib64} root
ln -s ../run root/var/run
cp -a /etc/{alternatives,ld.so.cache} root/etc
cp -L /etc/os-release root/etc
printf '%s\n' 'root:*:0:0::/root:/bin/bash' 'ada:*:1000:1000::/home/ada:/bin/bash' \
    'sshd:*:100:65534::/run/sshd:/usr/sbin/nologin' 'nobody:*:65534:65534::/:/usr/sbin/nologin' >root/etc/passwd
printf '%s\n' root:x:0: ada:x:1000: nogroup:x:65534: >root/etc/group
printf '%s\n' 'passwd: files' 'group: files' 'hosts: files dns' >root/etc/nsswitch.conf
install -D "$binary" opt/bin/warpwise
cp -R "$deploy" opt/deploy
chmod -R a+rX root opt home

make_image() {
    at_exit remove_hosts
    tar -cf - -C root . | docker import - "$label" >/dev/null
    docker network create --internal "$label" >/dev/null
}

# Usage: add_host NAME [DOCKER_OPTION]... -- COMMAND...
add_host() {
    local name=$1 options=()
    while shift && [[ $1 != -- ]]; do
        options+=("$1")
    done
    containers+=("$label-$name")
    # Names that Docker does not know are looked up nowhere.
    docker run --detach --name "$label-$name" --hostname "$name" \
        --network "$label" --network-alias "$name" --dns 127.0.0.1 \
        --volume /usr:/usr:ro --tmpfs /usr/local:exec,mode=755 --tmpfs /run:exec,mode=755 \
        --volume "$scratch/home:/home" --volume "$scratch/opt:/opt:ro" \
        --env PATH=/opt/bin:/usr/sbin:/usr/bin "${options[@]}" "$label" "${@:2}" >/dev/null 2>said ||
        fail "cannot start $name: $(cat said)"
}

# Usage: on [USER@]HOST COMMAND...
on() {
    local user=root
    [[ $1 != *@* ]] || user=${1%@*}
    timeout 200 docker exec --user "$user" --workdir /home/ada "$label-${1#*@}" "${@:2}"
}

# Runs one of this machine's programs, with its privileges, in a host's network namespace.
in_network_of() {
    nsenter --net --target "$(pid_of "$1")" "${@:2}"
}

pid_of() {
    docker inspect --format '{{.State.Pid}}' "$label-$1"
}

# The IPv6 addresses of the second network start with this unique local prefix.
readonly ULA=fd57:6172:7077:

# Usage: add_second_network HOST...
# Gives the Nth host an interface ib0 with the address $ULA:N, which all know as HOST-v6.
# The switch is inside the first host, so it goes when that does.
add_second_network() {
    local number host
    in_network_of "$1" ip link add switch up type bridge mcast_snooping 0
    for ((number = 1; number <= $#; number++)); do
        host=${!number}
        in_network_of "$1" ip link add "port$number" up master switch type veth peer name ib0 netns "$(pid_of "$host")"
        in_network_of "$host" sh -ec "echo 0 >/proc/sys/net/ipv6/conf/lo/disable_ipv6
            echo 0 >/proc/sys/net/ipv6/conf/ib0/disable_ipv6
            ip address add $ULA:$number/64 dev ib0 nodad
            ip link set ib0 up"
        for host in "$@"; do
            on "$host" sh -c "echo $ULA:$number ${!number}-v6 >>/etc/hosts"
        done
    done
}
