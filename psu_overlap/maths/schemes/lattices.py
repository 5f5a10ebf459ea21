"""Exchangeable worlds from one uniform number: u, and then u + k / N mod 1 in a random order."""

import numpy as np

from psu_overlap.maths.arrays import Floats, Indices


def spaced(low: float, high: float, count: int, rng: np.random.Generator) -> tuple[Floats, Indices]:
    """The lattice through a number that is uniform between `low` and `high`, and each world's place on it."""
    numbers = (rng.uniform(low, high) + np.arange(count) / count) % 1
    places = np.arange(count)
    rng.shuffle(places[1:])
    return numbers, places


def lattice(probability: Floats, count: int, rng: np.random.Generator, real: int | None = None) -> Indices:
    """For each of `count` exchangeable worlds, a row of a listed design. World 0 has the row `real`, if given."""
    cuts = np.concatenate([[0], np.cumsum(probability)])
    cuts /= cuts[-1]
    low, high = (0, 1) if real is None else cuts[real : real + 2]
    numbers, places = spaced(low, high, count, rng)
    rows = np.searchsorted(cuts[1:], numbers, side="right")[places]
    if real is not None:
        rows[0] = real  # even if rounding has left it no room between its cuts
    return rows
