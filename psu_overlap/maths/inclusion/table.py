"""The worlds × PSUs table of inclusion probabilities, kept as a few numbers for each world and each PSU."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psu_overlap.maths.arrays import Floats, Indices, compiled
from psu_overlap.maths.designs.hits import Hits

BLOCK_CELLS = 2**16


class InclusionTable(NamedTuple):
    """World w gives PSU i, of design probability π, the probability

        π + scale[i] · (curve(world_score[w] + score) − centre[i]) + world_shift[w] · π (1 − π),

    where `score` is `hit_score[i]` on a hit and `miss_score[i]` elsewhere.
    """

    world_score: Floats
    world_shift: Floats
    hit_score: Floats
    miss_score: Floats
    centre: Floats
    scale: Floats


@compiled
def curve(score: float) -> tuple[float, float]:
    """The probability whose odds are ((32 + score) / (32 − score))¹⁶, and nearly its slope.

    This is close to the logistic curve. It needs no `exp`, so it cannot overflow, runs in vector registers, and gives
    the same bits on every machine.
    """
    score = score if score < 31.0 else 31.0
    score = score if score > -31.0 else -31.0
    up, down = 32.0 + score, 32.0 - score
    for _ in range(4):
        up, down = up * up, down * down
    value = up / (up + down)
    return value, value * (1.0 - value) * (1.0 + score * score * (1 / 900))


def score_of(probabilities: Floats) -> Floats:
    """The inverse of `curve`."""
    return np.asarray(32 * np.tanh(np.log(probabilities / (1 - probabilities)) / 32))


def rows(table: InclusionTable, hits: Hits, probabilities: Floats, which: Indices) -> Floats:
    """The inclusion probabilities of the distinct worlds `which`."""
    which = np.array(which, np.int64)
    if len(which) and not 0 <= which.min() <= which.max() < len(hits.counts):
        raise IndexError("There is no such world.")
    if [len(field) for field in table] != [len(hits.counts)] * 2 + [len(probabilities)] * 4:
        raise ValueError("The table was not made for these worlds and PSUs.")
    found = np.empty((len(which), len(probabilities)))
    _fill(found, which, hits.start, hits.psus, probabilities, table)
    return found


def blocks(table: InclusionTable, hits: Hits, probabilities: Floats, which: Indices) -> Iterator[tuple[slice, Floats]]:
    """Parts of `which` with their rows, few enough to stay in the processor's cache."""
    step = max(1, BLOCK_CELLS // len(probabilities))
    for first in range(0, len(which), step):
        part = slice(first, first + step)
        yield part, rows(table, hits, probabilities, which[part])


def retained(table: InclusionTable, hits: Hits, probabilities: Floats) -> Floats:
    """For each PSU, the chance over the worlds that it is a hit and is drawn."""
    kept = np.zeros(len(probabilities))
    _add_retained(kept, hits.counts / hits.counts.sum(), hits.start, hits.psus, probabilities, table)
    return kept


@compiled
def _cell(score: float, shift: float, probability: float, centre: float, scale: float) -> float:
    return probability + (scale * (curve(score)[0] - centre) + shift * (probability * (1.0 - probability)))


@compiled
def _add_retained(
    kept: Floats, mass: Floats, start: Indices, psus: NDArray[np.int32], probabilities: Floats, table: InclusionTable
) -> None:
    world_score, world_shift, hit_score, _, centre, scale = table
    for world in range(len(mass)):
        for hit in range(start[world], start[world + 1]):
            psu = psus[hit]
            score = world_score[world] + hit_score[psu]
            kept[psu] += mass[world] * _cell(score, world_shift[world], probabilities[psu], centre[psu], scale[psu])


@compiled
def _fill(
    found: Floats, which: Indices, start: Indices, psus: NDArray[np.int32], probabilities: Floats, table: InclusionTable
) -> None:
    world_score, world_shift, hit_score, miss_score, centre, scale = table
    for at in range(len(which)):
        world, row = which[at], found[at]
        score, shift = world_score[world], world_shift[world]
        for psu in range(len(row)):
            row[psu] = miss_score[psu]
        for hit in range(start[world], start[world + 1]):
            row[psus[hit]] = hit_score[psus[hit]]
        for psu in range(len(row)):
            row[psu] = _cell(score + row[psu], shift, probabilities[psu], centre[psu], scale[psu])
