"""Synthetic sensor logs and events, for tests of how files are read."""

import numpy as np

CLASSES = ("slow", "fast")
HEADER = "timestamp,accX,accY,accZ"


def swing(kind, take, points=100, rate=50, times=None):
    """`[points, 3]`, whose pace tells the class. The last channel also feels gravity."""
    phases = np.random.default_rng([kind, take]).uniform(0, 6, 3)
    times = np.arange(points) / rate if times is None else times
    return np.round(np.sin(9.4 * (1 + kind) * times[:, None] + phases) + np.array([0, 0, 9.8]), 3)


def cells(values):
    return ",".join(f"{value:.3f}" for value in values)


def log(values, header=HEADER, line=lambda k, v: f"{20 * k},{cells(v)}"):
    return "\n".join([header] * bool(header) + [line(*row) for row in enumerate(values)]) + "\n"


def write_classes(root, content_of, suffix="csv", takes=8):
    for kind, name in enumerate(CLASSES):
        (root / name).mkdir(parents=True)
        for take in range(takes):
            content = content_of(kind, take)
            content = content.encode() if isinstance(content, str) else content
            (root / name / f"{take}.{suffix}").write_bytes(content)
    return root


def bar(kind, take, span=500_000):
    """t in µs, x, y and p of a bar that crosses 32 × 32 pixels one way or the other."""
    rng = np.random.default_rng([kind, take])
    t = np.sort(rng.integers(0, span, 2000))
    t -= t[0]
    x = (31.9 * t / span).astype(int)
    return t, x if kind else 31 - x, rng.integers(0, 32, len(t)), rng.integers(0, 2, len(t))
