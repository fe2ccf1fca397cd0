"""Measures `dbn watch` on the SKAB pump and the Statlog shuttle, beside its baseline.

Usage: python bench/watch.py WARPWISE_BINARY DATA_FOLDER [SEEDS]

The folder holds skab/valve1-0.csv to valve1-15.csv, skab/anomaly-free.csv, shuttle/nominal.csv
and shuttle/labelled.csv. Each figure is given for seed 1, and as a range over SEEDS seeds (by
default 3). Only rows after the nominal ones are scored, and counts are pooled over files.
"""

import csv
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

NOMINAL_ROWS = 400
ENTRANTS = [
    "--method likelihood",
    "--method likelihood --layers 1",
    "--method mahalanobis",
    "--method mahalanobis --window 10",
    "--method reconstruction",
]


@dataclass(frozen=True)
class Row:
    """What the detector made of a row, and the truth."""

    score: float
    alarm: bool
    anomaly: bool


def watch(command: list[str], nominal: list[str], scored: list[str]) -> list[Row]:
    """Runs the detector on two tables, each given as lines with a header."""
    table = csv.DictReader(scored, delimiter=";" if ";" in scored[0] else ",")
    labels = [float(row.get("anomaly", 0)) > 0 for row in table]
    others = [
        name for name in ("datetime", "anomaly", "changepoint") if name in scored[0]
    ]
    with tempfile.TemporaryDirectory() as folder:
        first, second, out = (Path(folder, f"{name}.csv") for name in "abc")
        first.write_text("\n".join(nominal) + "\n")
        second.write_text("\n".join(scored) + "\n")
        files = [str(first), str(second), "--out", str(out)]
        ignored = [f"--ignore={name}" for name in others]
        subprocess.run(command + files + ignored, capture_output=True, check=True)
        results = csv.DictReader(out.read_text().splitlines())
    return [
        Row(float(result["score"]), result["alarm"] == "1", label)
        for result, label in zip(results, labels, strict=True)
    ]


def after(command: list[str], path: Path, nominal: int) -> list[Row]:
    """Learns from the first `nominal` rows of a file, and scores the rest."""
    header, *lines = path.read_text().splitlines()
    return watch(command, [header, *lines[:nominal]], [header, *lines[nominal:]])


def percent_alarms(rows: Iterable[Row], anomaly: bool) -> float:
    """The share of the anomalous or of the normal rows that raise an alarm."""
    alarms = [row.alarm for row in rows if row.anomaly == anomaly]
    return 100 * sum(alarms) / len(alarms)


def area_under_curve(rows: list[Row]) -> float:
    """The chance that an anomaly scores above a normal row, with ties counted as half."""
    normal, pairs = 0, 0.0
    ranked = sorted(rows, key=lambda row: row.score)
    for _, tied in itertools.groupby(ranked, key=lambda row: row.score):
        labels = [row.anomaly for row in tied]
        pairs += labels.count(True) * (normal + labels.count(False) / 2)
        normal += labels.count(False)
    return pairs / normal / (len(rows) - normal)


def valves(data: Path, first: int, command: list[str]) -> dict[str, float]:
    """The figures for every second file with a fault, from the `first` on."""
    paths = [data / f"skab/valve1-{number}.csv" for number in range(first, 16, 2)]
    rows = [row for path in paths for row in after(command, path, NOMINAL_ROWS)]
    hits = sum(row.alarm and row.anomaly for row in rows)
    return {
        "F1": 2 * hits / sum(row.alarm + row.anomaly for row in rows),
        "false alarms, %": percent_alarms(rows, False),
        "detected, %": percent_alarms(rows, True),
    }


def anomaly_free(data: Path, command: list[str]) -> dict[str, float]:
    """The false alarms after nominal prefixes of several lengths, the third being half the file."""
    path = data / "skab/anomaly-free.csv"
    return {
        f"false alarms after {rows}, %": percent_alarms(
            after(command, path, rows), False
        )
        for rows in (NOMINAL_ROWS, 2000, 4702, 7000)
    }


def shuttle(data: Path, command: list[str]) -> dict[str, float]:
    """The figures for shuffled rows."""
    nominal, labelled = (
        (data / f"shuttle/{name}.csv").read_text().splitlines()
        for name in ("nominal", "labelled")
    )
    rows = watch(command, nominal, labelled)
    return {
        "AUC": area_under_curve(rows),
        "false alarms, %": percent_alarms(rows, False),
        "detected, %": percent_alarms(rows, True),
    }


def cell(name: str, values: list[float]) -> str:
    """The first value, and the range of all."""
    digits = {"AUC": 4, "F1": 3}.get(name, 1)
    first, low, high = (
        f"{x:.{digits}f}" for x in (values[0], min(values), max(values))
    )
    return first if low == high else f"{first} ({low} to {high})"


def main() -> None:
    """Prints a table for each set of data."""
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    binary, data = sys.argv[1], Path(sys.argv[2])
    seeds = range(1, 1 + (int(sys.argv[3]) if len(sys.argv) == 4 else 3))
    sets: dict[str, Callable[[list[str]], dict[str, float]]] = {
        "even files": partial(valves, data, 0),
        "odd files": partial(valves, data, 1),
        "anomaly-free": partial(anomaly_free, data),
        "shuttle": partial(shuttle, data),
    }
    for title, measure in sets.items():
        for flags in ENTRANTS:
            command = [binary, "dbn", "watch", *flags.split()]
            runs = [measure([*command, f"--seed={seed}"]) for seed in seeds]
            if flags == ENTRANTS[0]:
                print(f"\n| {title} | {' | '.join(runs[0])} |")
                print("|---|" + "--:|" * len(runs[0]))
            cells = [cell(name, [run[name] for run in runs]) for name in runs[0]]
            print(f"| `{flags}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
