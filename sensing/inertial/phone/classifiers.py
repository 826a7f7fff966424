"""Trained classifiers as plain arrays. Each gives a score that is positive for locomotion."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Floats

MODEL_VERSION = 2
MODEL_FILE = "gate.npz"

Model = Mapping[str, NDArray[Any]]


@cache
def shipped(name: str) -> Model:
    """One of the models that `python -m benchmarks.train_gate` writes, each stored as "name/array"."""
    with (files(__package__) / MODEL_FILE).open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if stored["version"] != MODEL_VERSION:
            raise RuntimeError(
                f"{MODEL_FILE} is version {stored['version']}, not {MODEL_VERSION}; train it again"
            )
        return {key.split("/")[1]: stored[key] for key in stored.files if key.startswith(f"{name}/")}


def tree_score(model: Model, features: Floats) -> Floats:
    """Walk every row down the tree at once. A leaf has no left child."""
    rows, node = np.arange(len(features)), np.zeros(len(features), dtype=np.int64)
    while (inner := model["left"][node] >= 0).any():
        low = features[rows, model["feature"][node]].astype(np.float32) <= model["threshold"][node]
        node = np.where(inner, np.where(low, model["left"][node], model["right"][node]), node)
    return np.asarray(model["score"][node])


def svm_score(model: Model, features: Floats) -> Floats:
    return np.asarray(features @ model["weights"] + model["bias"])


def network_score(model: Model, features: Floats) -> Floats:
    """Log odds from one layer of rectifiers. Inputs are held to the range that training saw."""
    scaled = (np.clip(features, model["low"], model["high"]) - model["mean"]) / model["scale"]
    hidden = np.maximum(scaled @ model["hidden_weights"] + model["hidden_bias"], 0)
    return np.asarray(hidden @ model["weights"] + model["bias"])


def distances(examples: Model, features: Floats) -> tuple[Floats, Floats]:
    """From each row to the nearest example on the spot, and to the nearest walk, in standard deviations."""
    scaled = (features - examples["mean"]) / examples["scale"]

    def nearest(centres: Floats) -> Floats:
        squares = (scaled**2).sum(axis=1) + ((centres**2).sum(axis=1) - 2 * scaled @ centres.T).min(axis=1)
        return np.asarray(np.sqrt(np.maximum(squares, 0) / scaled.shape[1]))

    return nearest(examples["on_the_spot"]), nearest(examples["travelling"])
