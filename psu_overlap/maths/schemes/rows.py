"""Samples as rows of positions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psu_overlap.maths.arrays import Floats

Rows = NDArray[np.int32]
Positions = NDArray[np.integer[Any]]

BLOCK_CELLS = 1 << 17


def draws_of(probabilities: Floats) -> int:
    return round(float(probabilities.sum()))


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` rows, each small enough for the processor's cache at `width` cells a row."""
    step = max(1, BLOCK_CELLS // width)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))
