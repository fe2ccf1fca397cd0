"""Ask a Warpwise coordinator for the fastest configuration of a scenario.

    python recommend.py 127.0.0.1:7070 phold --end 100 --set objects=4096 --set work=2000

The `warpwise.v1` package is generated from `proto/`; `check.sh` shows the command.
Put the folder that holds it on PYTHONPATH.
"""

import argparse
import sys
from pathlib import Path

import grpc
from warpwise.v1 import advisor_pb2, advisor_pb2_grpc, simulation_pb2

TIMEOUT_S = 60


def setting(text: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write KEY=VALUE")
    return key, value


def credentials(folder: str) -> grpc.ChannelCredentials:
    """Read one role's folder, as `warpwise credentials` made it."""
    try:
        return grpc.ssl_channel_credentials(
            root_certificates=Path(folder, "ca.pem").read_bytes(),
            private_key=Path(folder, "key.pem").read_bytes(),
            certificate_chain=Path(folder, "cert.pem").read_bytes(),
        )
    except OSError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def connect(address: str, tls: grpc.ChannelCredentials | None) -> grpc.Channel:
    """Open a channel, over mutual TLS if there are credentials."""
    direct = ("grpc.enable_http_proxy", 0)
    if tls is None:
        return grpc.insecure_channel(address, [direct])
    name = ("grpc.ssl_target_name_override", "coordinator.warpwise.invalid")
    return grpc.secure_channel(address, tls, [direct, name])


def recommend(
    address: str, tls: grpc.ChannelCredentials | None, scenario: simulation_pb2.Scenario
) -> advisor_pb2.Recommendation:
    """Have the coordinator profile the scenario and rank its configurations."""
    with connect(address, tls) as channel:
        advisor = advisor_pb2_grpc.AdvisorStub(channel)
        request = advisor_pb2.RecommendRequest(scenario=scenario)
        return advisor.Recommend(request, timeout=TIMEOUT_S)


def describe(choice: advisor_pb2.Choice) -> str:
    """Put a configuration and its expected speedup on one line."""
    scheme = simulation_pb2.Scheme.Name(choice.scheme).removeprefix("SCHEME_").lower()
    placement = simulation_pb2.Placement.Name(choice.placement)
    placement = placement.removeprefix("PLACEMENT_").lower()
    layout = f"{choice.workers}x{choice.threads} {placement}"
    return f"{scheme} on {layout}, expected speedup {choice.expected_speedup:.2f}"


def main() -> int:
    """Print the recommendation for the scenario on the command line."""
    parser = argparse.ArgumentParser(description="Ask for the fastest configuration.")
    parser.add_argument("coordinator", metavar="HOST:PORT")
    parser.add_argument("model")
    parser.add_argument("--end", type=float, metavar="SECONDS")
    parser.add_argument(
        "--set", type=setting, action="append", default=[], metavar="KEY=VALUE"
    )
    parser.add_argument("--credentials", type=credentials, metavar="PATH")
    args = parser.parse_args()

    scenario = simulation_pb2.Scenario(
        model=args.model, end=args.end, settings=dict(args.set)
    )
    try:
        answer = recommend(args.coordinator, args.credentials, scenario)
    except grpc.RpcError as error:
        print(f"error: {error.code().name}: {error.details()}", file=sys.stderr)
        return 1

    print(f"network {answer.network_version} recommends {describe(answer.best)}")
    for choice in answer.alternatives:
        print(f"  or {describe(choice)}")
    if not answer.familiar:
        print("The scenario is unlike those that the network was trained on.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
