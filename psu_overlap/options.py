"""The options of a run."""

import math
import os
from dataclasses import dataclass

from psu_overlap.errors import OverlapError
from psu_overlap.methods import MAX_VARIABLES, Method, Objective, check_choice

SEED_VARIABLE = "PSU_OVERLAP_SEED"
"""The seed and a plan give the sample away, so the seed travels in the environment and never as a flow parameter."""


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


def environment_without_seed() -> dict[str, str]:
    """For the processes that have no use for it."""
    return {name: value for name, value in os.environ.items() if name != SEED_VARIABLE}


def given_seed() -> int | None:
    text = os.environ.get(SEED_VARIABLE, "").strip()
    if text and not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) < 2**63):
        raise OverlapError(f"The seed must be a whole number from 0 to {2**63 - 1}.")
    return int(text) if text else None
