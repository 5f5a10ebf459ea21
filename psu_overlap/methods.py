"""The table of methods: what each needs and honours. Light enough for `--help` to import.

A method's code is the function `solve` in the file of its name in `maths/methods`.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from psu_overlap.errors import OverlapError

Objective = Literal["max", "min"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
MAX_VARIABLES = 5_000_000_000


class Method(NamedTuple):
    name: str
    description: str
    events: Literal["one", "by_psu", "by_stratum", "to_depth", "split", "all"]
    """How `problem_size` counts its events before any is built."""
    needs_independence: bool = False
    """It conditions on several initial strata at once, so it is biased unless those were drawn independently."""
    needs_one_per_stratum: bool = False
    needs_same_psus: bool = False
    """All from one initial stratum, and none split or merged."""
    can_minimise: bool = True
    honours_weights: bool = True
    is_optimal: bool = False

    @property
    def has_depth(self) -> bool:
        return self.events in ("to_depth", "split")

    def suits(self, objective: str, is_dependent: bool) -> bool:
        return (objective == "max" or self.can_minimise) and not (is_dependent and self.needs_independence)


# In the order in which advice names them.
_TABLE = (
    DEFAULT := Method("reduced", "the reduced-size transportation procedure of Ernst and Ikeda (1993)", "to_depth",
        needs_independence=True),
    REFINED := Method("refined", "the reduced-size procedure, with its events split further wherever that improves "
        "the plan", "split", needs_independence=True),
    Method("optimal", "the optimal procedure of Causey, Cox and Ernst (1985), with an event for every initial sample",
        "all", needs_independence=True, is_optimal=True),
    Method("keyfitz", "the procedure of Keyfitz (1951)", "by_psu",
        needs_one_per_stratum=True, needs_same_psus=True, can_minimise=False, is_optimal=True),
    UNDER_DEPENDENCE := Method("ernst86", "the procedure of Ernst (1986), which conditions on one initial stratum at a "
        "time", "by_stratum"),
    Method("kish_scott", "the procedure of Kish and Scott (1971)", "by_psu",
        needs_independence=True, needs_one_per_stratum=True, can_minimise=False, honours_weights=False),
    Method("perkins", "the procedure of Perkins (1970), which conditions on one initial stratum at a time", "by_psu",
        needs_one_per_stratum=True, can_minimise=False, honours_weights=False),
    BASELINE := Method("independent", "selection with no regard to the initial sample", "one"),
)  # fmt: skip
METHODS = {method.name: method for method in _TABLE}

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]  # Prefect makes a list to choose from of it


def default_method(is_dependent: bool) -> str:
    return (UNDER_DEPENDENCE if is_dependent else DEFAULT).name


def check_choice(method: str, objective: str, depth: int | None, *, dependent_initial_strata: bool = False) -> None:
    """Refuse a combination that no stratum could honour."""
    if method not in METHODS:
        raise OverlapError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if objective not in OBJECTIVES:
        raise OverlapError(f"There is no objective {objective!r}. Choose max or min.")
    if depth is not None and not 0 <= depth < 2**31:
        raise OverlapError(f"The depth is a number of PSUs, so it cannot be {depth}.")
    if depth is not None and not METHODS[method].has_depth:
        raise OverlapError(f"The method {method} has no depth. Leave the depth out, or use reduced or refined.")
    if objective == "min" and not METHODS[method].can_minimise:
        raise OverlapError(f"The method {method} can only maximise overlap. To minimise it, use ernst86 or reduced.")
    if dependent_initial_strata and METHODS[method].needs_independence:
        raise OverlapError(
            f"The method {method} would bias the new sample, because the initial strata were not drawn independently "
            "(--dependent-initial-strata). Use ernst86, or perkins with one PSU per stratum."
        )
