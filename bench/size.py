"""Measures Warpwise at sizes that strain one machine.

Usage: python bench/size.py WARPWISE_BINARY crowded|checkpoint|input|objects [FOLDER]

`checkpoint` and `input` write a few gigabytes to FOLDER, and `objects` needs 20 GB of memory.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from daemons import background, cluster, peak_mb, run

TURNS = 5


def crowded(binary: str, _: Path) -> None:
    """Times PHOLD on far more nodes than cores, in turns with `seq`."""
    scenario = "run phold --set objects=8192 --end 200"
    variants = ["--scheme seq"] + [
        f"--scheme {scheme} --workers {workers} --threads {threads}"
        for workers, threads in ((16, 4), (4, 32))
        for scheme in ("tw", "buckets")
    ]
    turns = [
        [run(binary, f"{scenario} {one}") for one in variants] for _ in range(TURNS)
    ]
    if len({ran.result["digest"] for turn in turns for ran in turn}) > 1:
        sys.exit("the digests differ")
    for variant, runs in zip(variants, zip(*turns, strict=True), strict=True):
        wall_s = statistics.median(ran.result["wall_s"] for ran in runs)
        whole = statistics.median(ran.seconds for ran in runs)
        print(f"{variant}: wall_s {wall_s:.3f}, whole command {whole:.3f} s")


def checkpoint(binary: str, folder: Path) -> None:
    """Takes a checkpoint of 2 GB on two workers, and resumes it there and on threads."""
    scenario = "run phold --set objects=2000000 --set state_bytes=1000 --end 0.13"
    expected = run(binary, scenario).result["digest"]
    saved, budget = folder / "saved", "--memory 1.5GB"
    with cluster(binary, [budget] * 2) as lab:
        line = f"{scenario} {lab.flag} --workers 2 --dilate 5ms --checkpoint-every 3s"
        with background(binary, f"{line} --checkpoint-dir {saved}") as client:
            while not (files := list(saved.glob("*.checkpoint"))):
                if client.poll() is not None:
                    sys.exit("the run ended without a checkpoint")
                time.sleep(0.05)
            peaks = [
                peak_mb(pid) for pid in [client.pid, lab.coordinator, *lab.workers]
            ]
        print(
            f"a checkpoint of {files[0].stat().st_size / 1e9:.2f} GB, workers with {budget}"
        )
        print("saving, MB of client, coordinator and workers:", *map(round, peaks))

    def resume(flags: str) -> tuple[float, float]:
        again = Path(tempfile.mkdtemp(dir=folder))
        os.link(files[0], again / files[0].name)
        ran = run(binary, f"resume {again} --checkpoint-every off {flags}")
        if ran.result["digest"] != expected:
            sys.exit(f"{flags}: the digest is not that of an unbroken run")
        return ran.seconds, ran.peak_mb

    with cluster(binary, [budget] * 2) as lab:
        seconds, client_mb = resume(f"{lab.flag} --threads 8")
        peaks = [client_mb, *map(peak_mb, [lab.coordinator, *lab.workers])]
        print(f"resuming on 2x8 in {seconds:.1f} s, MB likewise:", *map(round, peaks))
    variants = [
        "--workers 1 --scheme seq",
        "--workers 1 --threads 16",
        "--workers 1 --threads 16 --placement scatter",
    ]
    turns = [[resume(flags)[0] for flags in variants] for _ in range(3)]
    for flags, times in zip(variants, zip(*turns, strict=True), strict=True):
        print(f"resuming with {flags}: {statistics.median(times):.1f} s")


def loopback_mb() -> float:
    """All that has crossed the loopback interface."""
    counter = Path("/sys/class/net/lo/statistics/tx_bytes")
    return int(counter.read_text(encoding="utf-8")) / 1e6


def large_input(binary: str, folder: Path) -> None:
    """Runs `epidemic` twice on two workers, with a file of links of 1 GB."""
    path, people = folder / "links.csv", 2_000_000
    with path.open("w", encoding="utf-8") as file:
        file.write("from,to\n")
        step = 1
        while file.tell() < 1e9:
            file.writelines(f"{n},{(n + step) % people}\n" for n in range(people))
            step += 1009
    line = f"run epidemic --set contacts_file={path} --end 20 --workers 2"
    with cluster(binary, [""] * 2) as lab:
        for turn in ("first", "second"):
            before = loopback_mb()
            ran = run(binary, f"{line} {lab.flag}")
            sent = loopback_mb() - before
            print(
                f"{turn} run: {ran.seconds:.0f} s, {sent:.1f} MB sent,",
                ran.result["digest"],
            )
        peaks = [ran.peak_mb, *map(peak_mb, [lab.coordinator, *lab.workers])]
        print(
            f"{path.stat().st_size / 1e9:.2f} GB; MB of client, coordinator and workers:"
        )
        print(*map(round, peaks))


def objects(binary: str, _: Path) -> None:
    """Runs PHOLD with 100 million objects on two workers."""
    with cluster(binary, [""] * 2) as lab:
        line = f"run phold --set objects=100000000 --end 1 --workers 2 {lab.flag}"
        ran = run(binary, f"{line} --checkpoint-every off")
        peaks = [ran.peak_mb, *map(peak_mb, [lab.coordinator, *lab.workers])]
    print(f"{ran.result['committed']} events in {ran.seconds:.0f} s")
    print("MB of client, coordinator and workers:", *map(round, peaks))


PARTS = {
    "crowded": crowded,
    "checkpoint": checkpoint,
    "input": large_input,
    "objects": objects,
}

if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[2] not in PARTS:
        sys.exit(__doc__)
    parent = sys.argv[3] if len(sys.argv) == 4 else None
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        PARTS[sys.argv[2]](sys.argv[1], Path(scratch))
