"""Times an epoch of a 784x500 RBM on MNIST: Warpwise against scikit-learn, in turns.

Usage: python bench/rbm.py WARPWISE_BINARY TRAIN_IMAGES.gz TRAIN_LABELS.gz

Both get 32-bit pixels from 0 to 1, batches of 100, both cores and their default learning rates.
The error is the RMS of a reconstruction from one sample of the hidden units. Warpwise's is its
mean during the last epoch, and scikit-learn's is taken after it, which favours scikit-learn.
"""

import gzip
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import BernoulliRBM  # type: ignore[import-not-found]

EPOCHS = 3
TURNS = 3


def warpwise(binary: str, images: str, labels: str) -> tuple[float, float]:
    """Seconds for an epoch, and the error. The time includes checking and scaling the data."""
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--layers 500 --batch 100 --pretrain-epochs {EPOCHS} --epochs 1 --json".split()
        command = [
            binary,
            "dbn",
            "train",
            images,
            "--labels",
            labels,
            "--out",
            f"{folder}/n",
        ]
        output = subprocess.run(command + flags, capture_output=True, check=True).stdout
    last = json.loads(output)["curve"][EPOCHS - 1]
    return last["elapsed_s"] / EPOCHS, last["rms"]


def scikit_learn(pixels: NDArray[np.float32]) -> tuple[float, float]:
    """Seconds for an epoch, and the error."""
    machine = BernoulliRBM(
        n_components=500, batch_size=100, n_iter=EPOCHS, random_state=1
    )
    start = time.perf_counter()
    machine.fit(pixels)
    seconds = (time.perf_counter() - start) / EPOCHS
    hidden = machine.transform(pixels)
    sample = np.random.default_rng(1).random(hidden.shape, dtype=np.float32) < hidden
    logits = (
        sample.astype(np.float32) @ machine.components_ + machine.intercept_visible_
    )
    means = (1 + np.tanh(logits / 2)) / 2
    return seconds, float(np.sqrt(np.mean((pixels - means) ** 2)))


def main() -> None:
    """Prints a row for each."""
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    binary, images, labels = sys.argv[1:]
    raw = np.frombuffer(gzip.decompress(Path(images).read_bytes()), np.uint8, offset=16)
    pixels = (raw.reshape(-1, 784) / 255).astype(np.float32)
    turns = [
        (warpwise(binary, images, labels), scikit_learn(pixels)) for _ in range(TURNS)
    ]
    print("| entrant | median s an epoch | range | RMS error |\n|---|--:|--:|--:|")
    for index, name in enumerate(["Warpwise", "scikit-learn"]):
        seconds = [turn[index][0] for turn in turns]
        spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
        error = turns[0][index][1]
        print(f"| {name} | {statistics.median(seconds):.2f} | {spread} | {error:.4f} |")


if __name__ == "__main__":
    main()
