"""Inclusion probabilities for each world, for strata whose samples are too many to list."""

from psu_overlap.maths.inclusion import fit
from psu_overlap.maths.methods.problem import Problem
from psu_overlap.maths.plans.plan import Plan


def solve(problem: Problem) -> Plan:
    hits, probabilities = problem.hits, problem.stratum.new.probabilities
    assert hits is not None
    table, overlap, gap = fit(hits, probabilities, problem.goal.slope)
    return problem.plan_of(table, float(overlap), float(gap), len(hits.counts) * len(probabilities))
