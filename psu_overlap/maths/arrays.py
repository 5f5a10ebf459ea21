"""Array types, and the one decorator that compiles the inner loops."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event, types
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
States = NDArray[np.int8]
"""What is known of each initial PSU: `PRESENT`, `ABSENT` or `UNASKED`."""

PRESENT, UNASKED, ABSENT = 1, 0, -1

NOT_CACHED = "psu_overlap:not_cached"
"""The numba event before a function is compiled. A listener may wait there for another process to fill the cache."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Cache(caching.FunctionCache):
    """A cache only saves time. One that is full, unreadable or damaged must not stop a solve."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if found := self._load(sig, target_context):
            return found
        with event.trigger_event(NOT_CACHED):
            return self._load(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        with event.trigger_event(NOT_CACHED):
            pass


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Arithmetic stays in source order, so results are reproducible."""
    kernel = cast(Any, numba).njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT
        return function
    try:
        kernel._cache = _Cache(function)
    except RuntimeError:  # there is no folder that the cache could be written to
        kernel._cache = _NoCache()
    # numba would compile the function, and all that it calls, again for each constant that another one passes to it.
    template = kernel.get_call_template
    kernel.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return cast(_Function, kernel)
