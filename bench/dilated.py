"""Measures dilated runs on up to 64 nodes, over real gRPC.

Usage: python bench/dilated.py WARPWISE_BINARY NETLIST CHART.svg [PART_OF_NAME]...

Each event takes 2 ms and each link a tenth of that. Efficiency is the rate of committed events over
that of a shorter dilated `seq` run, divided by the nodes. Every digest is checked against `seq`.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

from daemons import cluster, run

DILATION = "--dilate 2ms"
PARALLEL = f"{DILATION} --link-delay 200us --scheme tw --checkpoint-every off"
LAYOUTS = [(4, 4), (4, 16), (16, 4)]
COLOURS = ["#9ec5e8", "#1f6fb4", "#0b3354"]


@dataclass(frozen=True)
class Workload:
    """A scenario whose length is proportional to the nodes, so that each has as much to do."""

    name: str
    flags: str
    length_flag: str
    length_per_node: float
    placement: str

    def scenario(self, nodes: float) -> str:
        """The words of `run` for this many nodes."""
        return f"run {self.name} {self.flags} {self.length_flag}{self.length_per_node * nodes:g}"


def workloads(netlist: str) -> list[Workload]:
    """PHOLD, and three models at the sizes of the real suite."""
    return [
        Workload("phold", "--set objects=4096", "--end=", 3.125, "block"),
        Workload("torus", "--set side=16 --set load=0.2", "--end=", 2.5e-8, "scatter"),
        Workload("traffic", "--set rows=48 --set columns=48", "--end=", 1.25, "block"),
        Workload("circuit", f"--set netlist={netlist}", "--set=cycles=", 1, "scatter"),
    ]


def rate(binary: str, scenario: str, flags: str) -> tuple[float, float]:
    """The committed events a second, and the share of events that were undone."""
    expected = run(binary, scenario).result["digest"]
    result = run(binary, f"{scenario} {flags}").result
    if result["digest"] != expected:
        sys.exit(f"{scenario} {flags}: the digest is not that of seq")
    undone = result["rolled_back"] / result["processed"]
    return result["committed"] / result["wall_s"], undone


def chart(efficiencies: dict[str, list[float]]) -> str:
    """A group of bars for each workload, as SVG."""
    top, height, bar = 50, 200, 44
    parts = [
        '<rect width="720" height="310" fill="white"/>',
        (
            '<text x="360" y="24" font-size="16">Share of linear speedup under tw, dilated to'
            " 2 ms an event</text>"
        ),
    ]
    for level in (0, 0.25, 0.5, 0.75, 1):
        y = top + height * (1 - level)
        parts.append(f'<path d="M50 {y}H710" stroke="#ddd"/>')
        parts.append(f'<text x="28" y="{y + 4}">{level:g}</text>')
    for group, (name, values) in enumerate(efficiencies.items()):
        left = 66 + 165 * group
        parts.append(
            f'<text x="{left + 1.5 * bar}" y="295" font-size="15">{name}</text>'
        )
        for place, value in enumerate(values):
            x, y = left + bar * place, top + height * (1 - value)
            layout = "x".join(map(str, LAYOUTS[place]))
            parts += [
                (
                    f'<rect x="{x + 2}" y="{y:.1f}" width="{bar - 4}"'
                    f' height="{height * value:.1f}" fill="{COLOURS[place]}"/>'
                ),
                f'<text x="{x + bar / 2}" y="{y - 4:.1f}">{value:.2f}</text>',
                f'<text x="{x + bar / 2}" y="{top + height + 17}">{layout}</text>',
            ]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" width="720" height="310" font-size="13"'
        ' font-family="sans-serif" text-anchor="middle">\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def main() -> None:
    """Prints a row for each run, and draws the chart if no workload was left out."""
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    binary, netlist, svg, *parts = sys.argv[1:]

    def is_wanted(name: str) -> bool:
        return not parts or any(part in name for part in parts)

    phold, efficiencies = workloads(netlist)[0], dict[str, list[float]]()
    for workload in workloads(netlist):
        if not is_wanted(workload.name):
            continue
        short = workload.scenario(0.25 if workload == phold else 1)
        sequential, _ = rate(binary, short, DILATION)
        print(f"{workload.name} seq: {sequential:.1f} events/s", flush=True)
        for workers, threads in LAYOUTS:
            flags = f"{PARALLEL} --workers {workers} --threads {threads}"
            flags += f" --placement {workload.placement}"
            parallel, undone = rate(binary, workload.scenario(workers * threads), flags)
            efficiency = parallel / sequential / (workers * threads)
            efficiencies.setdefault(workload.name, []).append(efficiency)
            print(
                f"  {workers}x{threads}: {efficiency:.3f}, {undone:.1%} undone",
                flush=True,
            )
    if is_wanted("unequal"):
        sequential, _ = rate(binary, phold.scenario(0.25), DILATION)
        for speed in (1, 0.5):
            with cluster(binary, [f"--speed {speed}", "--speed 1"]) as lab:
                flags = f"{PARALLEL} {lab.flag} --threads 2,6"
                parallel, _ = rate(binary, phold.scenario(8), flags)
            efficiency = parallel / sequential / (2 * speed + 6)
            print(f"2 threads at speed {speed} and 6: {efficiency:.3f}", flush=True)
    if not parts:
        Path(svg).write_text(chart(efficiencies), encoding="utf-8")


if __name__ == "__main__":
    main()
