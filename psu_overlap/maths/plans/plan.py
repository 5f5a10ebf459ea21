"""A plan: one new stratum's selection probabilities, conditional on the initial sample."""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from psu_overlap.maths.arrays import ABSENT, PRESENT, Floats, Indices, States

TOLERANCE = 1e-9
"""How exactly a plan keeps its two promises."""

Sample = tuple[str, ...]


class Entries(NamedTuple):
    """The positive conditional probabilities of a plan. `samples` are rows of `Samples`."""

    events: Indices
    samples: Indices
    probability: Floats


class PlanTable(NamedTuple):
    """A plan's events, and its entries in order of event, with PSUs by position."""

    states: States
    event_probability: Floats
    events: Indices
    members: Indices
    probability: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    stratum: str
    method: str
    objective: str
    expected_overlap: float
    """The expected number of PSUs in the new sample that overlap the initial one."""
    optimum_bound: float | None
    """No method's expected overlap is greater. None where that was not computed, and under weights or `min`."""
    duality_gap: float
    """How far the plan can be from the best one on the same events, in units of the greatest weight."""
    variables: int
    initial_psus: tuple[str, ...] = field(repr=False)
    new_psus: tuple[str, ...] = field(repr=False)
    table: PlanTable = field(repr=False)

    def given(self, initial_sample: Iterable[str]) -> dict[Sample, float]:
        """The probability of each new sample, given the ids of the PSUs in the initial sample."""
        selected = {initial_sample} if isinstance(initial_sample, str) else set(initial_sample)
        return conditional_probabilities(self.table, self.initial_psus, self.new_psus, selected)


def conditional_probabilities(
    table: PlanTable, initial_psus: Sample, new_psus: Sample, selected: Set[str]
) -> dict[Sample, float]:
    answers = np.array([PRESENT if psu in selected else ABSENT for psu in initial_psus], np.int8)
    holds = ~(table.states == -answers).any(axis=1)[table.events]
    samples = (tuple(new_psus[at] for at in members) for members in table.members[holds].tolist())
    return add_by_sample(zip(samples, table.probability[holds].tolist(), strict=True))


def add_by_sample(entries: Iterable[tuple[Sample, float]]) -> dict[Sample, float]:
    """Add up the entries of the events that hold. Neither the sums nor their order depend on the entries' order."""
    terms: dict[Sample, list[float]] = {}
    for sample, probability in entries:
        terms.setdefault(sample, []).append(probability)
    return {sample: math.fsum(terms[sample]) for sample in sorted(terms)}
