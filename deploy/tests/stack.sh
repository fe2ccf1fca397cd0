# shellcheck shell=bash
# Brings up the Compose file as the docs do, under a name of its own and on a free port.
: "${scratch:?source rig.sh first}" "${label:?}" "${binary:?}" "${deploy:?}"

export WARPWISE_IMAGE=$label WARPWISE_KEYS=$scratch/keys WARPWISE_PUBLISH=127.0.0.1:

# The name of a container that is down is looked up nowhere else.
{
    echo 'services:'
    printf '  %s: {dns: 127.0.0.1}\n' coordinator worker{1,2,3} client
} >no-lookups.yaml

compose() {
    timeout 200 docker-compose --project-name "$label" \
        --file "$deploy/docker/compose.yaml" --file "$scratch/no-lookups.yaml" "$@"
}

# Runs a Compose command that says nothing unless it fails.
quietly() {
    compose "$@" >said 2>&1 || fail "docker-compose $*: $(cat said)"
}

remove_stack() {
    (($1 == 0)) || compose logs --no-color --tail 15 >&2
    # Unlike `down`, this also ends paused containers and those of `run`.
    docker ps --all --quiet --filter "label=com.docker.compose.project=$label" |
        xargs --no-run-if-empty docker rm --force >/dev/null
    compose --profile client down --volumes >/dev/null 2>&1
    docker image rm "$label" >/dev/null 2>&1
}

# The arguments that lead a client on this machine to the stack.
connection=()

three_joined() {
    [[ $("$binary" "${connection[@]}" status --json 2>/dev/null | jq '.workers | length') == 3 ]]
}

start_stack() {
    quietly up --detach
    connection=(--coordinator "$(compose port coordinator 7070)" --credentials keys/client)
    await "three workers" three_joined
}

at_exit remove_stack
"$deploy/docker/build" "$binary" "$label" >/dev/null
"$binary" credentials keys >/dev/null
chmod -R go+rX keys/*
start_stack
