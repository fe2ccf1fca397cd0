"""Checks `epidemic` on timed contacts against a direct loop, and times the loading of links.

Usage: python bench/contacts.py WARPWISE_BINARY size CONTACTS.csv.gz
       python bench/contacts.py WARPWISE_BINARY load

`size` takes a file of SocioPatterns, with a time and two ids at the start of each line. The loop
shares no code with the model: it tosses a coin for each contact of 20 s, in order of time.

`load` makes random networks of mean degree 20, and times whole commands in turns.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SEEDS = 1000
TURNS = 5
DAY = 86_400.0
CONTACT = 20.0

Disease = dict[str, float]

# Each has the rate per hour of contact, and is followed for this many rounds of the contacts.
DISEASES: list[tuple[Disease, int]] = [
    (
        {
            "infected": 3,
            "least_latent_days": 0.02,
            "latent_days": 0.05,
            "infectious_days": 0.5,
            "contact_rate": 0.7,
        },
        1,
    ),
    (
        {
            "infected": 3,
            "least_latent_days": 1,
            "latent_days": 2,
            "infectious_days": 3,
            "contact_rate": 0.3,
            "repeat_days": 2,
        },
        10,
    ),
]


def direct_loop(path: str, disease: Disease, rounds: int) -> NDArray[np.float64]:
    """The final size for each seed. All seeds go through the contacts side by side."""
    contacts = np.loadtxt(path, usecols=(0, 1, 2), dtype=np.int64)
    ids, pairs = np.unique(contacts[:, 1:], return_inverse=True)
    rng = np.random.default_rng(1)
    shape = (len(ids), SEEDS)
    least = disease["least_latent_days"]
    latent = DAY * (least + rng.exponential(disease["latent_days"] - least, shape))
    lasting = DAY * rng.exponential(disease["infectious_days"], shape)
    is_first = rng.random(shape).argsort(axis=0) < disease["infected"]
    onset = np.where(is_first, latent, np.inf)

    for number in range(rounds):
        starts = contacts[:, 0] - contacts[0, 0] + number * disease.get("repeat_days", 0) * DAY
        for start, (a, b) in zip(starts.tolist(), pairs.reshape(-1, 2).tolist(), strict=True):
            tosses = rng.random(SEEDS)
            for source, other in ((a, b), (b, a)):
                until = np.minimum(onset[source] + lasting[source], start + CONTACT)
                together = np.maximum(until - np.maximum(onset[source], start), 0)
                chance = -np.expm1(-disease["contact_rate"] / 3600 * together)
                caught = (tosses < chance) & np.isinf(onset[other])
                onset[other, caught] = start + CONTACT / 2 + latent[other, caught]
    return np.array(np.isfinite(onset).sum(axis=0), dtype=float)


def warpwise(binary: str, path: str, disease: Disease, rounds: int) -> NDArray[np.float64]:
    """The final size for each seed."""
    settings = {**disease, "contacts_file": path, "rate_per": "contact_hour"}
    command = [binary, "run", "epidemic", "--json", "--replications", str(SEEDS)]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    command += ["--end", str(rounds * disease.get("repeat_days", 365))]
    runs = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["runs"]
    stages = ("exposed", "infectious", "recovered")
    return np.array([sum(run["summary"][stage] for stage in stages) for run in runs], dtype=float)


def compare_sizes(binary: str, path: str) -> None:
    """Prints both mean final sizes, and fails if they lie over three standard errors apart."""
    for disease, rounds in DISEASES:
        both = warpwise(binary, path, disease, rounds), direct_loop(path, disease, rounds)
        means = [sizes.mean() for sizes in both]
        errors = [sizes.std(ddof=1) / SEEDS**0.5 for sizes in both]
        print(disease)
        print(f"  warpwise {means[0]:.1f} ± {errors[0]:.1f}, loop {means[1]:.1f} ± {errors[1]:.1f}")
        if abs(means[0] - means[1]) > 3 * np.hypot(*errors):
            sys.exit("they disagree")


def write_links(path: Path, links: int, prefix: str) -> None:
    """Writes random links among a tenth as many people."""
    rng, people = np.random.default_rng(1), links // 10
    with path.open("w", encoding="utf-8") as file:
        file.write("from,to\n")
        for _ in range(10):
            ones = rng.integers(people, size=people)
            others = (ones + rng.integers(1, people, size=people)) % people
            pairs = zip(ones.tolist(), others.tolist(), strict=True)
            file.writelines(f"{prefix}{one},{prefix}{other}\n" for one, other in pairs)


def measure(command: list[str]) -> tuple[float, float]:
    """A command's seconds, and its peak resident memory in MB."""
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    child = subprocess.Popen(command, stdout=quiet, stderr=quiet, env={**os.environ, "LC_ALL": "C"})
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def time_loading(binary: str) -> None:
    """Prints the median time of a run that ends at once, and that of sorting its file."""
    for prefix in ("", "p", "person-number-"):
        with tempfile.TemporaryDirectory() as folder:
            files = {links: Path(folder, f"{links}.csv") for links in (2_000_000, 20_000_000)}
            for links, path in files.items():
                write_links(path, links, prefix)
            turns: dict[int, list[tuple[float, float]]] = {links: [] for links in files}
            for _ in range(TURNS):
                for links, path in files.items():
                    run = [binary, "run", "epidemic", f"--set=contacts_file={path}", "--end=1e-3"]
                    turns[links].append(measure(run))
            for links, path in files.items():
                seconds = statistics.median(turn[0] for turn in turns[links])
                print(
                    f"{links} links like {prefix}7, {path.stat().st_size / 1e6:.0f} MB:",
                    f"{seconds:.2f} s, {turns[links][0][1]:.0f} MB;",
                    f"sort {measure(['sort', str(path)])[0]:.2f} s",
                    flush=True,
                )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [binary, "size", path]:
            compare_sizes(binary, path)
        case [binary, "load"]:
            time_loading(binary)
        case _:
            sys.exit(__doc__)
