"""Separate random streams from one seed, so that changing one thing leaves the other draws be."""

import numpy as np

# The position of a name is part of its stream's seed: add new ones at the end.
PURPOSES = (
    *("fleet", "places", "travel", "long_distance", "scenarios", "rounds", "strategy"),
    *("customers", "settling", "luck", "expected_luck"),
)


def stream(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    """The generator for one purpose, and for one day or agent."""
    key = (PURPOSES.index(purpose), number)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
