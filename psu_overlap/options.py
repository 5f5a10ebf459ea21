"""The options of a run."""

import math
import os
from dataclasses import dataclass

from psu_overlap.errors import OverlapError
from psu_overlap.methods import MAX_VARIABLES, Method, Objective, check_choice


@dataclass(frozen=True)
class Options:
    """None keeps the value that the database remembers."""

    method: Method | None = None
    objective: Objective | None = None
    depth: int | None = None
    redraw: bool = False
    dependent_initial_strata: bool = False
    workers: int | None = None
    timeout: float | None = None
    max_variables: int = MAX_VARIABLES
    dask: str | None = None
    strata: tuple[str, ...] = ()

    def check(self) -> None:
        """Refuse what is wrong whatever the database remembers."""
        for name, value in ("workers", self.workers), ("timeout", self.timeout), ("max-variables", self.max_variables):
            if value is not None and not 0 < value < math.inf:
                raise OverlapError(f"--{name} must be a number above 0, but it is {value}.")
        method = self.method or ("ernst86" if self.dependent_initial_strata else "reduced")
        check_choice(
            method, self.objective or "max", self.depth, dependent_initial_strata=self.dependent_initial_strata
        )

    @property
    def worker_count(self) -> int:
        return self.workers or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )
