"""Turn any scores into a table whose margins are exact."""

import numpy as np

from psu_overlap.maths.arrays import Floats, Indices
from psu_overlap.maths.designs.hits import Hits
from psu_overlap.maths.inclusion.table import InclusionTable, blocks


def exact_table(
    hits: Hits, probabilities: Floats, free: Indices, world_score: Floats, hit_score: Floats, miss_score: Floats
) -> InclusionTable:
    """Nothing here iterates or relies on the fit: poor scores cost overlap, never a margin. The scores are `free`'s."""
    worlds, mass = np.arange(len(hits.counts)), hits.counts / hits.counts.sum()
    hit, miss, zeros, scale, mean = np.zeros((5, len(probabilities)))
    hit[free], miss[free], scale[free] = hit_score, miss_score, 1.0
    table = InclusionTable(world_score, np.zeros(len(worlds)), hit, miss, zeros, scale)

    # A column that holds too much shrinks towards 0, and one that holds too little towards 1.
    for part, block in blocks(table, hits, zeros, worlds):
        mean += np.einsum("w,wi->i", mass[part], block)
    mean = mean.clip(0, 1)
    is_over, is_under = mean > probabilities, mean < probabilities
    scale[is_over] *= probabilities[is_over] / mean[is_over]
    scale[is_under] *= (1 - probabilities[is_under]) / (1 - mean[is_under])
    table = table._replace(centre=mean)

    # The rows' errors then average to 0, so sharing each out in proportion to π (1 − π) leaves the columns as they are.
    totals = np.concatenate([block.sum(axis=1) for _, block in blocks(table, hits, probabilities, worlds)])
    errors = totals - probabilities.sum()
    errors -= (mass * errors).sum()
    # Mixing in a share t of the design keeps every cell t π above 0 and t (1 − π) below 1, which is room for that.
    spread, worst = (probabilities * (1 - probabilities)).sum(), np.abs(errors).max()
    if not worst:
        return table._replace(scale=scale * _INSIDE)
    return table._replace(
        scale=scale * (_INSIDE * spread / (spread + worst)), world_shift=-errors * (_INSIDE / (spread + worst))
    )


_INSIDE = 1 - 2.0**-40
"""Shrinks every departure from π by more than rounding can add, so that no cell leaves [0, 1]."""
