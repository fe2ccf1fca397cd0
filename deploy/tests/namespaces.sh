# shellcheck shell=bash
# Test hosts that are network namespaces, each with its own link to a router that has no way out.
# All faults are made in the router, so a host learns of them only as it would on a real network.
: "${scratch:?source rig.sh first}" "${label:?}"

export PATH=$PATH:/usr/sbin LC_ALL=C
declare -A address
namespaces=()

remove_namespaces() {
    local name processes
    disown -a
    for name in "${namespaces[@]}"; do
        # A process may start another between the listing and the signal.
        while processes=$(ip netns pids "$label-$name" 2>/dev/null) && [[ -n $processes ]]; do
            xargs kill -KILL <<<"$processes" 2>/dev/null
            sleep 0.05
        done
        ip netns delete "$label-$name"
    done
}

# Usage: on HOST COMMAND...
on() {
    nsenter --net="/run/netns/$label-$1" "${@:2}"
}

add_namespace() {
    namespaces+=("$1")
    ip netns add "$label-$1"
    on "$1" ip link set lo up
}

# The hub becomes a daemon before it opens its socket and its tap.
hub_is_ready() {
    [[ $(on router ss --unix --listening) == *"/$1.vde/ctl"* && $(on router ip link show eth0) == *LOWER_UP* ]]
}

# Usage: add_host NAME [WIREFILTER_OPTION]...
# The link is eth0 on the host and NAME on the router. With options, it passes through wirefilter,
# which needs no netem in the kernel.
add_host() {
    local name=$1 subnet=10.87.${#namespaces[@]}
    add_namespace "$name"
    if (($# == 1)); then
        on router ip link add "$name" type veth peer name eth0 netns "$label-$name"
    else
        on router ip tuntap add "$name" mode tap
        on router ip tuntap add eth0 mode tap
        on router ip link set eth0 up
        on router vde_switch --daemon --hub --tap eth0 --sock "$scratch/$name.vde" </dev/null >"$name.wire" 2>&1
        await "the hub of $name" hub_is_ready "$name"
        # It ends when its input does.
        on router setsid --fork sh -c 'sleep infinity | wirefilter "$@"' sh \
            -v "$scratch/$name.vde:tap://$name" "${@:2}" </dev/null >>"$name.wire" 2>&1
        on router ip link set eth0 netns "$label-$name"
    fi
    address[$name]=$subnet.2
    on router ip address add "$subnet.1/24" dev "$name"
    on router ip link set "$name" up
    on "$name" ip address add "${address[$name]}/24" dev eth0
    on "$name" ip link set eth0 up
    # Every kernel has Reno, which fills a slow link's buffer. CUBIC takes longer to, and BBR does not.
    on "$name" ip route add 10.87.0.0/16 via "$subnet.1" congctl reno
    await "the link of $name" on "$name" ping -q -c 1 -W 1 "$subnet.1" >/dev/null
}

# Usage: filter RULE...
# Replaces the router's nftables rules for the packets between hosts.
filter() {
    on router nft flush ruleset
    on router nft "table ip faults { chain between { type filter hook forward priority 0; $(printf '%s;' "$@") }; }"
}

at_exit remove_namespaces
add_namespace router
on router sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward'
