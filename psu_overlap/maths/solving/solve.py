"""Solve one new stratum by any method."""

from importlib import import_module

from psu_overlap.maths.designs.design import Stratum
from psu_overlap.maths.methods.problem import Problem
from psu_overlap.maths.plans.plan import Plan
from psu_overlap.maths.solving.feasibility import require_feasible
from psu_overlap.methods import BASELINE, DEFAULT, MAX_VARIABLES, METHODS, check_choice


def solve(
    stratum: Stratum,
    method: str = DEFAULT.name,
    objective: str = "max",
    depth: int | None = None,
    *,
    max_variables: int = MAX_VARIABLES,
) -> Plan:
    """Find the plan that maximises (or minimises) the weighted expected overlap within what the method allows.

    `depth` is how many PSUs of the initial sample `reduced` conditions on, and `refined` at its start. It is the new
    sample size by default. Raises `SolveError` where the method does not suit the stratum or the problem is too large.
    """
    check_choice(method, objective, depth)
    require_feasible(stratum, method, objective, depth, max_variables)
    return solve_problem(Problem(stratum, METHODS[method], objective, depth))


def solve_problem(problem: Problem) -> Plan:
    method = BASELINE if problem.stratum.leaves_no_choice else problem.method
    plan: Plan = import_module(f"psu_overlap.maths.methods.{method.name}").solve(problem)
    return plan
