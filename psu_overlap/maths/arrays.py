"""Array types, and the one decorator that compiles the inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
States = NDArray[np.int8]
"""What is known of each initial PSU: `PRESENT`, `ABSENT` or `UNASKED`."""

PRESENT, UNASKED, ABSENT = 1, 0, -1

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Arithmetic stays in source order, so results are reproducible."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # there is no folder that the cache could be written to
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
