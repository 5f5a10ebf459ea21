"""The transportation problem on worlds: each distinct world is an event, whose probability is its share of them."""

import numpy as np

from psu_overlap.maths.methods.problem import Problem
from psu_overlap.maths.plans.plan import Plan, SampleRows
from psu_overlap.maths.transport.outcomes import transport_outcomes
from psu_overlap.maths.transport.pricing import arc_gains


def solve(problem: Problem) -> Plan:
    hits, samples = problem.hits, problem.samples
    assert hits is not None
    share = hits.counts / hits.counts.sum()
    overlap = np.zeros((len(share), len(problem.stratum.new.psus)))
    overlap[np.arange(len(share)).repeat(np.diff(hits.start)), hits.psus] = 1
    (worlds, chosen, probability), gap = transport_outcomes(overlap, share, samples, problem.goal)
    expected = float((share[worlds] * probability * arc_gains(overlap, samples.members, worlds, chosen)).sum())
    table = SampleRows(worlds, samples.members[chosen], probability)
    return problem.plan_of(table, expected, gap, len(share) * len(samples.members))
