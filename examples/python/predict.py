"""Classifies a table with a network from `warpwise dbn train`, using only its tensors.

Usage: python predict.py NETWORK.safetensors DATA.csv
"""

import csv
import json
import sys

import numpy as np
from safetensors.numpy import load_file


def main(network: str, table: str) -> None:
    """Prints each row's class."""
    tensors = load_file(network)
    names = json.loads(tensors["about"].tobytes())["names"]
    if "encoding" in names:
        sys.exit(
            "this network needs categories, fills or numbered columns; use `dbn predict`"
        )
    with open(table, newline="", encoding="utf-8") as file:
        rows = [[row[name] for name in names["inputs"]] for row in csv.DictReader(file)]

    # A column that never varied has a deviation of 0, and counts as 0.
    deviation = tensors["inputs.deviation"]
    signals = np.array(rows, dtype=float) - tensors["inputs.mean"]
    signals /= np.where(deviation > 0, deviation, np.inf)
    for layer in range(sum(name.endswith(".weights") for name in tensors)):
        if layer > 0:
            signals = (1 + np.tanh(signals / 2)) / 2
        signals = signals @ tensors[f"layers.{layer}.weights"]
        signals += tensors[f"layers.{layer}.bias"]

    print("prediction")
    for best in signals.argmax(axis=1):
        print(names["classes"][best])


if __name__ == "__main__":
    main(*sys.argv[1:])
