"""Fit the table: scores that meet the margins, while hits are favoured more and more."""

import math
from typing import NamedTuple

import numpy as np

from psu_overlap.maths.arrays import Floats
from psu_overlap.maths.designs.hits import Hits
from psu_overlap.maths.inclusion.certificate import duality_gap
from psu_overlap.maths.inclusion.problem import Problem, Side, pose
from psu_overlap.maths.inclusion.rounding import exact_table
from psu_overlap.maths.inclusion.sums import Scores, line_sums, on_grid
from psu_overlap.maths.inclusion.table import InclusionTable, retained, score_of

FIRST_LEVEL, LAST_LEVEL, GROWTH = 4.0, 30.0, 2.0
"""A hit's score is ahead by the level times its gain. The largest gain starts at the first, and all reach the last."""
LAST_WEIGHTED_LEVEL = 200.0
"""Unequal gains must also be told from each other."""
LEAST_GAIN = 1e-6
"""The levels do not wait for a gain below this share of the largest."""
OVERSHOOT = 0.6
"""Alternating steps fall short, as each undoes some of the last."""
FIRST_TOLERANCE, LEAST_TOLERANCE, FINAL_TOLERANCE = 4e-2, 5e-4, 1e-4
"""How far a row may be off, as a share of Σ π (1 − π). That is the share of the gain that it costs to mend."""
FEWEST_ROUNDS, MOST_ROUNDS, HITS_A_LEVEL = 40, 400, 4_000_000
"""Limits on a level that is slow to settle. Small strata are the likeliest to be, and can afford the most rounds."""


class Fit(NamedTuple):
    table: InclusionTable
    expected_overlap: float
    """The PSUs retained, as a mean over the worlds. Gains play no part in it."""
    duality_gap: float
    """No table on these worlds gains more than this beyond the one found."""


def fit(hits: Hits, probabilities: Floats, gains: Floats) -> Fit:
    """Find q[w, i] in [0, 1] that all but maximises the mean over the worlds w of Σ gains[i] · q[w, i] on the hits i.

    Every row adds up to the sample size, and every column averages to its PSU's probability.

    >>> hits = Hits(start=np.array([0, 1, 2]), psus=np.array([0, 1], np.int32), counts=np.array([1, 1]))
    >>> round(fit(hits, np.array([0.75, 0.25]), np.ones(2)).expected_overlap, 3)
    0.75
    """
    free = np.flatnonzero((probabilities > 1e-100) & (probabilities < 1))
    unit = float(np.abs(gains[free]).max(initial=0))
    problem = pose(hits, probabilities, gains / (unit or 1), free)
    if not problem.gains[np.diff(problem.psus.start) > 0].any():
        table = InclusionTable(*np.zeros((2, len(hits.counts))), *np.zeros((4, len(probabilities))))
        return Fit(table, float(retained(table, hits, probabilities).sum()), 0.0)
    worlds, psus, level, prices = _follow_levels(problem)
    table = exact_table(hits, probabilities, free, worlds, psus + level * problem.gains, psus)
    kept = retained(table, hits, probabilities)
    gap = duality_gap(problem, float((kept[free] * problem.gains).sum()), prices)
    return Fit(table, float(kept.sum()), gap * unit)


def _levels(gains: Floats) -> Floats:
    least = max(np.abs(gains[gains != 0]).min(), LEAST_GAIN)
    last = LAST_LEVEL if least == 1 else max(LAST_LEVEL / least, LAST_WEIGHTED_LEVEL)
    return np.geomspace(FIRST_LEVEL, last, 1 + math.ceil(math.log(last / FIRST_LEVEL, GROWTH)))


def _follow_levels(problem: Problem) -> tuple[Floats, Floats, float, list[Floats]]:
    """The worlds' and the PSUs' scores at the last level, that level, and guesses at the worlds' dual prices."""
    worlds, psus, level = np.zeros(len(problem.worlds.mass)), score_of(problem.psus.target), 0.0
    # Scores come to move in step with the level, so each level starts on the line through the last two.
    world_trend, psu_trend = np.zeros(len(worlds)), -problem.gains.clip(min=0) / 2
    for next_level in _levels(problem.gains).tolist():
        rise, level = next_level - level, next_level
        # An error that is let through takes longer to mend at each level, as the scores must move further.
        tolerance = max(FIRST_TOLERANCE * FIRST_LEVEL / level, LEAST_TOLERANCE)
        new_worlds, new_psus = _balance(problem, worlds + rise * world_trend, psus + rise * psu_trend, level, tolerance)
        world_trend, psu_trend = (new_worlds - worlds) / rise, (new_psus - psus) / rise
        worlds, psus = new_worlds, new_psus
    worlds, psus = _settle(problem, *_balance(problem, worlds, psus, level, FINAL_TOLERANCE), level)
    return worlds, psus, level, [-world_trend, -worlds / level]


def _balance(problem: Problem, worlds: Floats, psus: Floats, level: float, tolerance: float) -> tuple[Floats, Floats]:
    """Move the PSUs' scores towards the column means, and the worlds' towards the row sums, by turns."""
    allowed = tolerance * (problem.psus.target * (1 - problem.psus.target)).sum()
    of_psus = _psu_scores(problem, psus, level)
    for turn in range(min(max(HITS_A_LEVEL // len(problem.psus.across), FEWEST_ROUNDS), MOST_ROUNDS)):
        of_worlds, overshoot = on_grid(worlds, worlds), OVERSHOOT if turn else 0
        psus, _ = _step(problem.psus, of_psus, of_worlds, problem.worlds.mass, overshoot)
        of_psus = _psu_scores(problem, psus, level)
        worlds, worst = _step(problem.worlds, of_worlds, of_psus, problem.psus.mass, overshoot)
        if worst < allowed:
            break
    return worlds, psus


def _settle(problem: Problem, worlds: Floats, psus: Floats, level: float) -> tuple[Floats, Floats]:
    """Plain steps take the overshoot out. The PSUs' come last, as the rounds have watched only the rows."""
    for turn in range(3):
        of_worlds = on_grid(worlds, worlds)
        psus, _ = _step(problem.psus, _psu_scores(problem, psus, level), of_worlds, problem.worlds.mass, 0)
        if turn < 2:
            worlds, _ = _step(problem.worlds, of_worlds, _psu_scores(problem, psus, level), problem.psus.mass, 0)
    return worlds, psus


def _psu_scores(problem: Problem, psus: Floats, level: float) -> Scores:
    return on_grid(psus, psus + level * problem.gains)


def _step(side: Side, own: Scores, other: Scores, other_mass: Floats, overshoot: float) -> tuple[Floats, float]:
    """One side's new scores, and its worst error before the step."""
    sums, slopes = line_sums(side, own, other, other_mass)
    errors = side.target - sums
    # Newton's step near the target. Far from it the slope can grow exponentially, which the logarithm allows for.
    steps = np.copysign(np.log1p(np.abs(errors) / slopes), errors)
    return own.miss + steps + overshoot * steps.clip(-1, 1), float(np.abs(errors).max())
