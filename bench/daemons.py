"""Runs Warpwise for the benchmarks: single commands, and clusters of daemons on loopback."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Ran:
    """A command that has succeeded."""

    result: dict[str, Any]
    seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Cluster:
    """A coordinator and its workers."""

    flag: str
    coordinator: int
    workers: list[int]


def run(binary: str, line: str) -> Ran:
    """Times a whole command, whose arguments are the words of `line`."""
    started = time.perf_counter()
    with tempfile.TemporaryFile() as notes:
        command = [binary, *line.split(), "--json"]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=notes)
        printed = child.stdout.read() if child.stdout else b""
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            notes.seek(0)
            raise SystemExit(f"{line}: {notes.read().decode()}")
    seconds = time.perf_counter() - started
    return Ran(json.loads(printed), seconds, usage.ru_maxrss * 1024 / 1e6)


def peak_mb(pid: int) -> float:
    """The peak resident memory of a process that is still running."""
    lines = Path(f"/proc/{pid}/status").read_text(encoding="utf-8").splitlines()
    peak = next(line for line in lines if line.startswith("VmHWM:"))
    return int(peak.split()[1]) * 1024 / 1e6


@contextmanager
def background(binary: str, line: str) -> Iterator[subprocess.Popen[str]]:
    """A command that is killed when the block ends."""
    command, quiet = [binary, *line.split()], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=quiet, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def cluster(binary: str, workers: list[str]) -> Iterator[Cluster]:
    """A new coordinator, and a worker for each string of flags in `workers`."""
    with ExitStack() as stack:

        def start(line: str) -> tuple[int, str]:
            daemon = stack.enter_context(background(binary, line))
            announced = daemon.stdout.readline() if daemon.stdout else ""
            return daemon.pid, announced.split()[-1]

        data = stack.enter_context(tempfile.TemporaryDirectory())
        coordinator, address = start(f"coordinator --listen 127.0.0.1:0 --data {data}")
        flag = f"--coordinator {address}"
        pids = [start(f"worker {flag} {flags}")[0] for flags in workers]
        yield Cluster(flag, coordinator, pids)
