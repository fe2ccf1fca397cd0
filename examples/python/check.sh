#!/usr/bin/env bash
# Generates the Python stubs, lints and type-checks the client, and runs it against a real
# coordinator and worker, in plain text and over TLS. Everything that it makes is in a temporary
# folder.
#
# Usage: examples/python/check.sh BINARY
set -euo pipefail

binary=$(realpath "${1:?usage: $0 PATH_TO_WARPWISE}")
here=$(dirname "$(realpath "$0")")
protos=$here/../../proto
scratch=$(mktemp -d)
daemons=()

clean_up() {
    if ((${#daemons[@]})); then
        kill "${daemons[@]}" 2>/dev/null || true
        wait
    fi
    rm -rf "$scratch"
}
trap clean_up EXIT

# Prints the address that a daemon announces on its first line of output.
address_in() {
    for _ in $(seq 300); do
        grep -o -m1 '127\.0\.0\.1:[0-9]*' "$1" && return
        sleep 0.1
    done
    echo "error: the $1 did not start" >&2
    return 1
}

cd "$scratch"
unset WARPWISE_CREDENTIALS
# So that the sweep's network is certain to become the active one.
export WARPWISE_NO_CORPUS=1
python3 -m venv venv
export PATH=$scratch/venv/bin:$PATH PYTHONDONTWRITEBYTECODE=1
pip install --quiet --disable-pip-version-check --requirement "$here/requirements.txt"

mkdir stubs
python -m grpc_tools.protoc --proto_path="$protos" \
    --python_out=stubs --grpc_python_out=stubs --mypy_out=quiet:stubs --mypy_grpc_out=quiet:stubs \
    "$protos"/warpwise/v1/*.proto
touch stubs/warpwise/__init__.py stubs/warpwise/v1/__init__.py

ruff check --no-cache "$here"
ruff format --no-cache --check "$here"
ruff check --no-cache "$here/../../bench"
mypy --strict "$here"/../../bench/*.py
MYPYPATH=stubs mypy --strict --follow-imports=silent "$here/recommend.py" "$here/predict.py"

# A network opens in Python, and its tensors alone give Warpwise's answers.
wine=$here/../wine/wine.csv
"$binary" dbn train "$wine" --target class --epochs 30 --out wine.safetensors >/dev/null
diff <(python "$here/predict.py" wine.safetensors "$wine") <("$binary" dbn predict wine.safetensors "$wine")

touch coordinator worker
"$binary" coordinator --listen 127.0.0.1:0 --data data >coordinator &
daemons+=($!)
WARPWISE_COORDINATOR=$(address_in coordinator)
export WARPWISE_COORDINATOR
"$binary" worker --threads 2 >worker &
daemons+=($!)
address_in worker >/dev/null

cat >plan.toml <<'PLAN'
[[case]]
model = "phold"
end = 10
threads = 2
set = { objects = 256, work = [0, 5000] }
PLAN
"$binary" sweep run plan.toml >/dev/null

PYTHONPATH=stubs python "$here/recommend.py" "$WARPWISE_COORDINATOR" phold \
    --end 10 --set objects=256 --set work=5000 | tee answer
grep -q '^network 1 recommends' answer

# The same registry behind TLS, asked with the credential that can do nothing else.
kill "${daemons[1]}" && wait "${daemons[1]}"
kill "${daemons[0]}" && wait "${daemons[0]}"
daemons=()
"$binary" credentials keys >/dev/null
touch tls-coordinator tls-worker
"$binary" coordinator --listen 127.0.0.1:0 --data data --credentials keys/coordinator >tls-coordinator &
daemons+=($!)
WARPWISE_COORDINATOR=$(address_in tls-coordinator)
"$binary" worker --threads 2 --credentials keys/worker >tls-worker &
daemons+=($!)
address_in tls-worker >/dev/null

PYTHONPATH=stubs python "$here/recommend.py" "$WARPWISE_COORDINATOR" phold \
    --end 10 --set objects=256 --set work=5000 --credentials keys/recommend | tee answer
grep -q '^network 1 recommends' answer
