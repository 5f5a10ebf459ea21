"""The options of a run, each declared once. The command line, the stored options and the checks follow from here."""

import argparse
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from psu_overlap.errors import OverlapError
from psu_overlap.methods import (
    CHOICES,
    MAX_VARIABLES,
    METHODS,
    OBJECTIVES,
    Dependence,
    MethodName,
    Objective,
    check_choice,
    default_method,
)

MOST_WORLDS = 1_000_000


def _option(default: object, commands: str, help: str, *, is_limit: bool = False, flag: str = "", **how: object) -> Any:
    """`run` stands for `serve` too, and `how` is for argparse. A limit changes no result, and is above 0."""
    about = {"commands": commands.split(), "is_limit": is_limit, "flag": flag, "how": how | {"help": help}}
    return field(default=default, metadata=about)


def _whole_number(text: str) -> int:
    """Also as 5e9 or 5,000,000,000."""
    try:
        return int(text.replace(",", "")) if "e" not in text.lower() else int(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


@dataclass(frozen=True, kw_only=True)
class Options:
    """None keeps the value that the database remembers."""

    # fmt: off
    method: MethodName | None = _option(None, "run rerun",
        "auto picks one for each stratum (default: reduced where it is valid; the database remembers it)",
        choices=CHOICES)
    objective: Objective | None = _option(None, "run rerun compare check",
        "the greatest overlap (max, at first) or the least", choices=OBJECTIVES)
    depth: int | None = _option(None, "run rerun compare", "initial PSUs to condition on (at first: the sample size)",
        type=int, metavar="N")
    dependent_initial_strata: bool = _option(False, "run compare check",
        "the initial strata were not drawn independently, as when that sample was overlapped by another program",
        action="store_true")
    after: Path | None = _option(None, "run compare check",
        "take the initial design and sample from the database of the redesign before", type=Path, metavar="EARLIER")
    worlds: int | None = _option(None, "run compare check",
        "how many initial samples ensemble and inclusion work on (default: 2,000 to 20,000, by the frames' size)",
        type=_whole_number, metavar="N")
    covariates: tuple[str, ...] = _option((), "run",
        "a column of PSU totals in new_psus, to see what overlap does to its variance; may be repeated",
        flag="--covariate", action="append", metavar="COLUMN")
    redraw: bool = _option(False, "run rerun", "allow existing draws to be replaced", action="store_true")
    workers: int | None = _option(None, "run rerun compare", "worker processes (default: one on each core)",
        is_limit=True, type=int, metavar="N")
    timeout: float | None = _option(None, "run rerun compare", "for one stratum (default: none)",
        is_limit=True, type=float, metavar="SECONDS")
    max_variables: int = _option(MAX_VARIABLES, "run rerun compare",
        f"the most events × possible new samples in one stratum (default {MAX_VARIABLES:,})",
        is_limit=True, type=_whole_number, metavar="N")
    dask: str | None = _option(None, "run rerun", "solve on the Dask cluster with this scheduler",
        is_limit=True, metavar="ADDRESS")
    strata: tuple[str, ...] = _option((), "rerun", "may be repeated", flag="--stratum", action="append", metavar="ID")
    # fmt: on

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "Options":
        """From a flow's parameters or a parsed command line. Other names are passed over."""
        given = {name: values[name] for name in DECLARED if values.get(name) is not None}
        given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        return cls(**given)

    def check(self) -> None:
        """Refuse what is wrong whatever the database remembers."""
        for name in LIMITS:
            if isinstance(value := getattr(self, name), int | float) and not 0 < value < math.inf:
                raise OverlapError(f"{flag(name)} must be a number above 0, but it is {value}.")
        if self.worlds is not None and self.worlds not in range(2, MOST_WORLDS + 1):
            raise OverlapError(f"--worlds must be from 2 to {MOST_WORLDS:,}, but it is {self.worlds}.")
        dependence = self.dependence
        method = self.method or default_method(dependence)
        if method in METHODS and METHODS[method].needs_worlds:  # replicates may yet say what the dependence is
            dependence = "known"
        check_choice(method, self.objective or "max", self.depth, dependence)

    def words(self) -> list[str]:
        """The options that can change a result, as they would be typed."""
        words = []
        for name in (name for name in DECLARED if name not in LIMITS):
            values = getattr(self, name)
            for value in values if isinstance(values, tuple) else [values]:
                if value is not None and value is not False:
                    words += [flag(name)] if value is True else [flag(name), str(value)]
        return words

    @property
    def dependence(self) -> Dependence:
        """As far as the options tell. The input and the database may know more."""
        return "known" if self.after else "unknown" if self.dependent_initial_strata else "none"

    @property
    def worker_count(self) -> int:
        return self.workers or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )


DECLARED = {option.name: option.metadata for option in fields(Options)}
LIMITS = tuple(name for name, about in DECLARED.items() if about["is_limit"])


def flag(name: str) -> str:
    return DECLARED[name]["flag"] or f"--{name.replace('_', '-')}"
