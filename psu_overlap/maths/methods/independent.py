"""Selection with no regard to the initial sample."""

import numpy as np

from psu_overlap.maths.events.growing import no_condition
from psu_overlap.maths.methods.problem import Problem
from psu_overlap.maths.plans.plan import Entries, Plan


def solve(problem: Problem) -> Plan:
    possible = np.flatnonzero(problem.samples.probability)
    entries = Entries(np.zeros_like(possible), possible, problem.samples.probability[possible])
    return problem.plan(no_condition(problem.stratum, problem.parts), entries)
