"""The peer of `inclusion`: Pareto sampling with permanent random numbers. Its probabilities are approximate."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.arrays import Flags, Floats
from psu_overlap.maths.designs.design import Design
from psu_overlap.maths.worlds.simulating import simulate_design

REPEATS = 200


def mean_overlap(redesign: Redesign, *, is_fitted: bool) -> float:
    """A new PSU takes the number of the initial PSU that makes up most of it.

    Either both samples are drawn with the numbers, or the initial one is drawn by its own scheme and the numbers are
    fitted to it afterwards: below the PSU's probability if it is in sample, and else above.
    """
    rng = np.random.default_rng(0)
    initial, new = (list(redesign.designs[side].values()) for side in ("initial", "new"))
    old_at, new_at = ({psu: at for at, psu in enumerate(_psus(designs))} for designs in (initial, new))
    pieces = redesign.frames.intersections.sort(pl.col("size").fill_null(0), "initial_psu")
    olds, news = (
        np.array([at[psu] for psu in pieces[name]]) for at, name in ((old_at, "initial_psu"), (new_at, "new_psu"))
    )
    heir = dict(zip(news.tolist(), olds.tolist(), strict=True))  # the largest piece comes last
    chance, total = np.concatenate([design.probabilities for design in initial]), 0
    for _ in range(REPEATS):
        numbers = rng.random(len(old_at))
        if is_fitted:
            was_in = np.concatenate([_by_scheme(design, rng) for design in initial])
            numbers = np.where(was_in, numbers * chance, chance + numbers * (1 - chance))
        else:
            was_in = _by_rank(initial, numbers)
        inherited = rng.random(len(new_at))
        inherited[list(heir)] = numbers[list(heir.values())]
        overlaps = np.bincount(news, was_in[olds], len(new_at)) > 0
        total += int((overlaps & _by_rank(new, inherited)).sum())
    return total / REPEATS


def _psus(designs: Iterable[Design]) -> list[str]:
    return [psu for design in designs for psu in design.psus]


def _by_scheme(design: Design, rng: np.random.Generator) -> Flags:
    is_drawn: Flags = design.probabilities == 1
    is_drawn[simulate_design(design, 1, rng)[0]] = True
    return is_drawn


def _by_rank(designs: list[Design], numbers: Floats) -> Flags:
    is_drawn, first = np.zeros(len(numbers), bool), 0
    for design in designs:
        own, chance = numbers[first : first + len(design.psus)], design.probabilities
        with np.errstate(divide="ignore", invalid="ignore"):
            ranks = own * (1 - chance) / (chance * (1 - own))
        is_drawn[first + np.argsort(ranks)[: design.sample_size]] = True
        first += len(design.psus)
    return is_drawn
