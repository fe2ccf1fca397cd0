# shellcheck shell=bash
# What every test here starts from: the binary, a scratch folder, checks, and cleaning up.
set -euo pipefail

[[ -f ${1-} && -x $1 ]] || { echo "usage: $0 PATH_TO_WARPWISE" >&2 && exit 2; }
binary=$(realpath -- "$1")
deploy=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
scratch=$(mktemp -d)
# Names all that the test makes in Docker.
label=warpwise-test-$$-$RANDOM
export binary deploy label XDG_DATA_HOME=$scratch/data
unset WARPWISE_COORDINATOR WARPWISE_CREDENTIALS
undo=()

# Has a function called on every exit, before those given earlier.
at_exit() {
    undo=("$1" "${undo[@]}")
}

clean_up() {
    local status=$? step
    trap '' HUP INT PIPE TERM
    set +e
    for step in "${undo[@]}"; do
        "$step" "$status"
    done
    rm -rf "$scratch"
    exit "$status"
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM
cd "$scratch"

fail() {
    printf 'FAILED: %s\n' "$*" >&2
    exit 1
}

passed() {
    printf 'ok: %s\n' "$*"
}

# Usage: same WHAT GOT EXPECTED
same() {
    [[ $2 == "$3" ]] || fail "$1: got '$2', expected '$3'"
}

# Usage: await WHAT COMMAND...
# The deadline guards against a hang only.
await() {
    local deadline=$((SECONDS + 120))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "gave up waiting for $1"
        sleep 0.1
    done
}

# Usage: exits STATUS TEXT COMMAND...
# Checks a command's status, and that it says TEXT. Its output stays in the file `said`.
exits() {
    local status=0
    "${@:3}" >said 2>&1 || status=$?
    if [[ $status != "$1" ]] || ! grep -qF -- "$2" said; then
        fail "${*:3}: expected status $1 and '$2', got $status and: $(cat said)"
    fi
}

# A short job, for three workers.
job=(run phold --end 20 --json)

# Checks that the outcome of `job` on stdin came from three workers and is the sequential one.
is_sequential() {
    same "the outcome" "$(jq -c '[.digest, .committed, .workers]')" \
        "$("$binary" "${job[@]}" --scheme seq --coordinator '' | jq -c '[.digest, .committed, 3]')"
}
