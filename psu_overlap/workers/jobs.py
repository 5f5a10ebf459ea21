"""What a worker is given, and what it gives back. Neither says which PSUs are in sample."""

from typing import NamedTuple

from psu_overlap.maths.designs.design import Stratum
from psu_overlap.maths.plans.plan import Plan
from psu_overlap.maths.solving.bounds import Bounds


class Job(NamedTuple):
    stratum: Stratum
    method: str
    objective: str
    depth: int | None
    is_dependent: bool
    max_variables: int
    timeout: float | None


class Solved(NamedTuple):
    plan: Plan
    bounds: Bounds
    audit_error: float
    seconds: float

    def figures(self) -> dict[str, object]:
        names = "stratum", "method", "objective", "expected_overlap", "optimum_bound", "duality_gap", "variables"
        measured = {"audit_error": self.audit_error, "seconds": self.seconds}
        return {name: getattr(self.plan, name) for name in names} | measured | self.bounds._asdict()
