"""A simulated walk, as a maker that no reader knows would save it."""

import numpy as np

STEPS = 36
HEADERS = "Uhr;Vor;Seite;Hoch;Akku"


def strange_walk(headers=HEADERS, seed=0):
    """Twenty seconds at 1.8 steps a second: milliseconds and g, with semicolons and decimal commas."""
    time_s = np.arange(1000) / 50
    phase = 2 * np.pi * 1.8 * time_s
    acc = np.column_stack([0.1 * np.cos(phase), 0.05 * np.sin(phase / 2), 1 + 0.25 * np.sin(phase)])
    acc += np.random.default_rng(seed).normal(0, 0.01, acc.shape)
    rows = [f"{1000 * at:.0f};{x:.4f};{y:.4f};{z:.4f};88" for at, (x, y, z) in zip(time_s, acc, strict=True)]
    return "\r\n".join([headers, *rows] if headers else rows).replace(".", ",").encode()
