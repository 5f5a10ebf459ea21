"""Check a stored table of inclusion probabilities. Nothing here calls the code that fits it or reads its rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psu_overlap.maths.arrays import Floats, compiled
from psu_overlap.maths.designs.hits import Hits
from psu_overlap.maths.plans.plan import TOLERANCE

_OF_WORLDS = ("world_score", "world_shift")
_OF_PSUS = ("hit_score", "miss_score", "centre", "scale")
_BLOCK_CELLS = 2**15


class InclusionErrors(NamedTuple):
    """The largest absolute error of each kind. All are infinite for a table that cannot be read on these worlds."""

    range: float
    row_sum: float
    column_mean: float
    expected_overlap: float

    def faults(self) -> list[str]:
        if np.isinf(self).all():
            return ["the table of inclusion probabilities is damaged, or was not made for these worlds and PSUs"]
        causes = (
            "an inclusion probability is not between 0 and 1",
            "in some world the inclusion probabilities do not add up to the sample size",
            "a PSU does not have its design probability",
            "the expected overlap is wrong",
        )
        pairs = zip(causes, self, strict=True)
        return [f"{cause} (off by {error:.2g})" for cause, error in pairs if not error <= TOLERANCE]


def recompute_row(arrays: Mapping[str, Floats], hits: Hits, probabilities: Floats, world: int) -> Floats:
    """The inclusion probabilities of one distinct world. `arrays` holds the table's fields by name."""
    table = _read(arrays, hits, probabilities)
    if table is None or not 0 <= world < len(hits.counts):
        raise ValueError("The table of inclusion probabilities has no row for this world.")
    return np.asarray(_rows(table, hits, probabilities, world, world + 1)[0][0])


def audit_inclusion(
    arrays: Mapping[str, Floats], hits: Hits, probabilities: Floats, sample_size: int, expected_overlap: float
) -> InclusionErrors:
    """Recompute every cell of the table, whose fields `arrays` holds by name."""
    table = _read(arrays, hits, probabilities)
    if table is None:
        return InclusionErrors(np.inf, np.inf, np.inf, np.inf)
    worlds, step = len(hits.counts), max(4, _BLOCK_CELLS // len(probabilities))
    shares = hits.counts / hits.counts.sum()
    sums, kept, means, outside = np.empty(worlds), np.empty(worlds), np.zeros(len(probabilities)), [0.0]
    for first in range(0, worlds, step):
        end = min(first + step, worlds)
        cells, kept[first:end] = _rows(table, hits, probabilities, first, end)
        sums[first:end] = cells.sum(axis=1)
        means += np.einsum("w,wi->i", shares[first:end], cells)
        outside += [-cells.min(), cells.max() - 1]
    return InclusionErrors(
        range=float(np.max(outside)),
        row_sum=float(np.abs(sums - sample_size).max()),
        column_mean=float(np.abs(means - probabilities).max()),
        expected_overlap=abs(float((shares * kept).sum()) - expected_overlap),
    )


def _read(arrays: Mapping[str, Floats], hits: Hits, probabilities: Floats) -> list[Floats] | None:
    """The fields, unless one is missing, of the wrong length or not finite. Compiled code checks no index."""
    lengths = dict.fromkeys(_OF_WORLDS, len(hits.counts)) | dict.fromkeys(_OF_PSUS, len(probabilities))
    fields = [np.array(arrays.get(name, ()), np.float64) for name in lengths]
    pairs = zip(fields, lengths.values(), strict=True)
    return fields if all(field.shape == (length,) and np.isfinite(field).all() for field, length in pairs) else None


def _rows(table: list[Floats], hits: Hits, probabilities: Floats, first: int, end: int) -> tuple[Floats, Floats]:
    """The rows from `first` up to `end`, and what each holds on its hits."""
    world_score, world_shift, hit_score, miss_score, centre, scale = table
    start = hits.start[first : end + 1]
    psus, lengths = hits.psus[start[0] : start[-1]].astype(np.int64), np.diff(start)
    lines = np.arange(end - first).repeat(lengths)
    places = lines * len(probabilities) + psus
    cells = np.tile(miss_score, end - first)
    cells[places] = hit_score[psus]
    block = cells.reshape(end - first, -1)
    _to_probabilities(block, world_score[first:end], world_shift[first:end], probabilities, centre, scale)
    return block, np.bincount(lines, cells[places], end - first).astype(np.float64)


@compiled
def _to_probabilities(
    cells: Floats, world_score: Floats, world_shift: Floats, probabilities: Floats, centre: Floats, scale: Floats
) -> None:
    """Replace each cell's PSU score by its probability."""
    for world in range(len(cells)):
        row, own_score, shift = cells[world], world_score[world], world_shift[world]
        for psu in range(len(row)):
            score = min(max(own_score + row[psu], -31.0), 31.0)
            odds = ((32.0 + score) / (32.0 - score)) ** 16
            design = probabilities[psu]
            row[psu] = design + (scale[psu] * (odds / (1.0 + odds) - centre[psu]) + shift * design * (1.0 - design))
