"""The linear programme, over the PSUs that are left to chance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from psu_overlap.maths.arrays import Floats, Indices
from psu_overlap.maths.designs.hits import Hits


class Side(NamedTuple):
    """The worlds or the PSUs, as lines of the table. Line k has hits where it crosses `across[start[k]:start[k + 1]]`.

    A line's cells, each times the `mass` of the line that crosses it there, must add up to its `target`.
    """

    start: Indices
    across: NDArray[np.uint32]
    mass: Floats
    target: Floats


class Problem(NamedTuple):
    worlds: Side
    psus: Side
    gains: Floats


def pose(hits: Hits, probabilities: Floats, gains: Floats, free: Indices) -> Problem:
    """The programme for the PSUs at the positions `free`."""
    shape = len(hits.counts), len(probabilities)
    by_psu = csr_array((np.ones(len(hits.psus), bool), hits.psus, hits.start), shape).tocsc()[:, free]
    by_world = by_psu.tocsr()
    target = probabilities[free]
    mass, total = hits.counts / hits.counts.sum(), np.full(shape[0], target.sum())
    return Problem(
        Side(by_world.indptr.astype(np.int64), by_world.indices.astype(np.uint32), mass, total),
        Side(by_psu.indptr.astype(np.int64), by_psu.indices.astype(np.uint32), np.ones(len(free)), target),
        gains[free],
    )
