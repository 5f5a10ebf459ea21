"""An upper bound on the programme's value, by duality."""

import numpy as np
from numpy.typing import NDArray

from psu_overlap.maths.arrays import Floats, Indices, compiled
from psu_overlap.maths.inclusion.problem import Problem

SMALL_GAP = 5e-5
"""A gap below this share of all that the sample could gain is not worth narrowing."""


def duality_gap(problem: Problem, gained: float, guesses: list[Floats]) -> float:
    """How far `gained` can be from the best, by the lowest bound that guesses at the worlds' prices give."""
    if np.isin(problem.gains, (-1, 0, 1)).all():  # then the best prices are whole numbers
        cuts = (0.5, 0.25, 0.75)
        guesses = [np.floor(guess - np.median(guess) + cut) for cut in cuts for guess in guesses] + guesses
    gap, enough = np.inf, SMALL_GAP * (np.abs(problem.gains) * problem.psus.target).sum()
    for prices in guesses:
        gap = min(gap, _bound(problem, prices) - gained)
        if gap <= enough:
            break
    return max(gap, 0.0)


def _bound(problem: Problem, prices: Floats) -> float:
    """No table gains more than this, whatever the worlds' `prices`.

    Drop the rule that rows add up to the sample size, and charge each world's price for what its row holds beyond it.
    Each PSU is then alone, and does best by filling its probability from the worlds where gain less price is highest.
    """
    worlds, psus, gains = problem
    order = np.argsort(prices, kind="stable")
    ranks = np.empty(len(psus.across), np.uint32)
    _rank_hits(ranks, psus.start[:-1].copy(), order, worlds.start, worlds.across)
    filled = _fill_columns(psus.start, ranks, psus.target, gains, prices[order], worlds.mass[order])
    return filled + float((worlds.mass * worlds.target * prices).sum())


@compiled
def _rank_hits(
    ranks: NDArray[np.uint32], free_place: Indices, order: Indices, start: Indices, psus: NDArray[np.uint32]
) -> None:
    for rank in range(len(order)):
        for at in range(start[order[rank]], start[order[rank] + 1]):
            ranks[free_place[psus[at]]] = rank
            free_place[psus[at]] += 1


@compiled
def _fill_columns(
    start: Indices, ranks: NDArray[np.uint32], target: Floats, gains: Floats, prices: Floats, mass: Floats
) -> float:
    """Merge each PSU's hits and misses, both from the cheapest world up."""
    total = 0.0
    for psu in range(len(target)):
        hit, skipped, end = start[psu], start[psu], start[psu + 1]
        miss, left, gained = 0, target[psu], 0.0
        while left > 0:
            while skipped < end and ranks[skipped] == miss:
                miss, skipped = miss + 1, skipped + 1
            if hit < end and (miss == len(mass) or gains[psu] - prices[ranks[hit]] >= -prices[miss]):
                taken = min(left, mass[ranks[hit]])
                gained += taken * (gains[psu] - prices[ranks[hit]])
                hit += 1
            elif miss < len(mass):
                taken = min(left, mass[miss])
                gained -= taken * prices[miss]
                miss += 1
            else:
                break
            left -= taken
        total += gained
    return total
