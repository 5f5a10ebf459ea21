"""The methods and objectives by name, and which go together. Light enough for `--help` to import."""

from typing import Literal, get_args

from psu_overlap.errors import OverlapError

Method = Literal["reduced", "refined", "optimal", "independent", "keyfitz", "perkins", "ernst86"]
Objective = Literal["max", "min"]

METHODS: tuple[Method, ...] = get_args(Method)
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
WITH_DEPTH = ("reduced", "refined")
ONLY_MAXIMISE = ("keyfitz", "perkins")
NEED_INDEPENDENCE = ("reduced", "refined", "optimal")
"""These condition on several initial strata at once, so they are biased unless those were drawn independently."""

MAX_VARIABLES = 5_000_000_000


def barred_methods(objective: str, is_dependent: bool) -> set[str]:
    """Those that cannot honour the objective, or that dependent initial strata would bias."""
    return {*(ONLY_MAXIMISE if objective == "min" else ()), *(NEED_INDEPENDENCE if is_dependent else ())}


def check_choice(method: str, objective: str, depth: int | None, *, dependent_initial_strata: bool = False) -> None:
    """Refuse a combination that no stratum could honour."""
    if method not in METHODS:
        raise OverlapError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if objective not in OBJECTIVES:
        raise OverlapError(f"There is no objective {objective!r}. Choose max or min.")
    if depth is not None and not 0 <= depth < 2**31:
        raise OverlapError(f"The depth is a number of PSUs, so it cannot be {depth}.")
    if depth is not None and method not in WITH_DEPTH:
        raise OverlapError(f"The method {method} has no depth. Leave the depth out, or use reduced or refined.")
    if objective == "min" and method in ONLY_MAXIMISE:
        raise OverlapError(f"The method {method} can only maximise overlap. To minimise it, use ernst86 or reduced.")
    if dependent_initial_strata and method in NEED_INDEPENDENCE:
        raise OverlapError(
            f"The method {method} would bias the new sample, because the initial strata were not drawn independently "
            "(--dependent-initial-strata). Use ernst86, or perkins with one PSU per stratum."
        )
