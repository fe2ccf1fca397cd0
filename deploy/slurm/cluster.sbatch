#!/usr/bin/env bash
#SBATCH --job-name=warpwise
#SBATCH --no-kill
#
# Runs a command against a cluster that lasts as long as the command: a coordinator on the
# allocation's first node, and a worker on every node. The job ends with the command's status.
#
# Usage: sbatch --nodes 3 --exclusive cluster.sbatch warpwise run phold --workers 3
#
#   WARPWISE_BINARY     The daemons' binary, at one path on all nodes [default: warpwise on the PATH]
#   WARPWISE_INTERFACE  The network interface to use, such as ib0 [default: that of Slurm's NodeAddr]
#   WARPWISE_REGISTRY   A folder that keeps trials and networks [default: none are kept]
#   WARPWISE_WAIT       Seconds that the daemons may take to come up [default: 120]
set -euo pipefail

fail() {
    printf 'error: %s\n' "$2" >&2
    exit "$1"
}

# The task on each node. Its input is a line with the key, and ends when the worker is to stop:
# srun would turn a SIGTERM into a SIGKILL, which leaves no time to remove the key.
serve() {
    set -euo pipefail
    local binary=$1 listen advertise port key
    scratch=$(mktemp -d) children=()
    trap clean_up EXIT
    read -r key
    base64 -d <<<"$key" | tar -xf - -C "$scratch"
    choose_addresses
    # It must be advertised before it is bound. Linux hands out ports only from 32768 up.
    while port=$((20000 + RANDOM % 12000)); do
        grep -qs "$(printf ':%04X ' "$port")" /proc/net/tcp{,6} || break
    done
    "$binary" worker --credentials "$scratch/worker" --name "$SLURMD_NODENAME" \
        --listen "$listen:$port" --advertise "$advertise:$port" --threads "$SLURM_CPUS_ON_NODE" >&2 &
    children+=($!)
    cat <&0 >/dev/null &
    children+=($!)
    wait -n
}

# Sets `listen` and `advertise` to this node's hosts for those flags, with IPv6 in brackets.
choose_addresses() {
    if [[ -n ${WARPWISE_INTERFACE-} ]]; then
        advertise=$(interface_address) || exit
        listen=$advertise
    else
        advertise=$(scontrol --oneliner show node "$SLURMD_NODENAME" | sed -n 's/.* NodeAddr=\([^ ]*\).*/\1/p')
        listen=$(wildcard_for "$advertise")
    fi
    [[ $listen != *:* ]] || listen="[$listen]"
    [[ $advertise != *:* ]] || advertise="[$advertise]"
}

# Prints the address of WARPWISE_INTERFACE. The first node prefers IPv4, and the others follow it.
interface_address() {
    local families=(4 6) wanted='IPv4 or global IPv6 address' family address
    case ${WARPWISE_COORDINATOR-} in
    \[*) families=(6) wanted='global IPv6 address' ;;
    ?*) families=(4) wanted='IPv4 address' ;;
    esac
    for family in "${families[@]}"; do
        address=$(PATH=$PATH:/usr/sbin:/sbin ip -oneline "-$family" address show dev "$WARPWISE_INTERFACE" up scope global |
            sed -En '/ (tentative|deprecated|temporary) /!s|.* inet6? ([^ /]*).*|\1|p') || break
        [[ -z $address ]] || { echo "${address%%$'\n'*}" && return; }
    done
    fail 2 "$SLURMD_NODENAME has no $wanted on $WARPWISE_INTERFACE; set WARPWISE_INTERFACE to an interface that is up on every node"
}

# Prints the wildcard address of the family in which other nodes reach the name or address $1.
wildcard_for() {
    local found=$1
    [[ $1 == *:* ]] || found=$(getent ahosts "$1" | sed -En '/^(127\.|::1 )/!s/ .*//p') || true
    case $found in
    *.*) echo 0.0.0.0 ;;
    *:*) echo :: ;;
    # A node may know its own name only as loopback. One socket then takes both families, if it can.
    *) grep -qsx 0 /proc/sys/net/ipv6/bindv6only && echo :: || echo 0.0.0.0 ;;
    esac
}

# Becomes an srun that calls a function of this script on every node.
exec_on_every_node() {
    exec srun --nodes "$SLURM_JOB_NUM_NODES" --ntasks "$SLURM_JOB_NUM_NODES" --ntasks-per-node 1 \
        --whole --overlap --cpu-bind=none --mpi=none --export=ALL --input=all \
        --no-kill --kill-on-bad-exit=0 --wait=0 bash -c \
        "$(declare -f fail serve choose_addresses interface_address wildcard_for clean_up); \"\$@\"" "$1" "$@"
}

# Stops this shell's children, the newest first.
clean_up() {
    local index
    trap '' INT TERM
    exec 3>&-
    # The key is in memory by now, and a SIGKILL may come before the children have gone.
    rm -rf "$scratch"/{worker,keys}
    for ((index = ${#children[@]} - 1; index >= 0; index--)); do
        [[ ${children[index]} == "${step-}" ]] || kill "${children[index]}" 2>/dev/null || true
        wait "${children[index]}" || true
    done
    rm -rf "$scratch"
}

# Repeats a test until it passes, for as long as the daemons live and time is left.
await() {
    local child
    until "${@:2}"; do
        for child in "${children[@]}"; do
            kill -0 "$child" 2>/dev/null || fail 1 "$1 did not start; the cause is above"
        done
        ((SECONDS < patience)) || fail 1 "$1 did not start in $patience s; WARPWISE_WAIT allows more"
        sleep 0.2
    done
}

all_joined() {
    [[ $("$binary" status | sed -n 's/^workers  *//p') == "$SLURM_JOB_NUM_NODES" ]]
}

[[ -n ${SLURM_JOB_ID-} && -n ${SLURMD_NODENAME-} ]] || fail 2 "submit this script with sbatch"
(($#)) || fail 2 "name a command after the script, such as: warpwise run phold --workers $SLURM_JOB_NUM_NODES"
binary=$(type -P -- "${WARPWISE_BINARY:-warpwise}") ||
    fail 2 "cannot run ${WARPWISE_BINARY:-warpwise}; set WARPWISE_BINARY to the binary's path"
binary=$(realpath -- "$binary")
patience=${WARPWISE_WAIT:-120}
[[ $patience =~ ^[1-9][0-9]{0,5}$ ]] || fail 2 "WARPWISE_WAIT needs a whole number of seconds"
unset WARPWISE_COORDINATOR WARPWISE_CREDENTIALS
choose_addresses

scratch=$(mktemp -d) children=()
trap clean_up EXIT
"$binary" credentials "$scratch/keys" >/dev/null

"$binary" coordinator --credentials "$scratch/keys/coordinator" --listen "$listen:0" \
    --data "${WARPWISE_REGISTRY:-$scratch/registry}" >"$scratch/address" &
children+=($!)
await "the coordinator" test -s "$scratch/address"
WARPWISE_COORDINATOR=$advertise:$(sed -n '1s/.*://p' "$scratch/address")
export WARPWISE_COORDINATOR

# The workers' step outlives a task that fails, so a node with no address would only be waited for.
if [[ -n ${WARPWISE_INTERFACE-} ]]; then
    (exec_on_every_node choose_addresses </dev/null)
fi

mkfifo "$scratch/lifeline"
exec_on_every_node serve "$binary" <"$scratch/lifeline" &
step=$!
children+=("$step")
exec 3>"$scratch/lifeline"
{ tar -cf - -C "$scratch/keys" worker | base64 -w 0 && echo; } >&3

export WARPWISE_CREDENTIALS=$scratch/keys/client
await "a worker on every node" all_joined
# In the background, so that a signal is acted on at once.
"$@" 3>&- &
children+=($!)
wait $!
