"""Worlds from the replicates of the initial selection."""

from collections.abc import Collection, Set

import numpy as np
import polars as pl

from psu_overlap.errors import Fault, InputError
from psu_overlap.maths.audits.worlds import world_faults
from psu_overlap.maths.designs.design import Design, digest
from psu_overlap.maths.worlds.worlds import Worlds, without_certainties

_TABLE = "initial_replicates"


def replicate_worlds(
    replicates: pl.DataFrame, designs: Collection[Design], count: int, selected: Set[str] | None
) -> Worlds:
    """At most `count` worlds. Replicates are taken in an order that neither their rows nor their numbers could bias."""
    names = sorted(replicates["replicate"].unique(), key=digest)[: count - (selected is not None)]
    numbers = pl.DataFrame({"replicate": names}).with_row_index("world")
    psus = pl.DataFrame({"psu": [psu for design in designs for psu in design.psus]}).with_row_index("position")
    drawn = replicates.join(numbers, on="replicate").join(psus, on="psu").sort("world", "position")
    positions = drawn["position"].to_numpy().astype(np.int64).reshape(len(names), -1)
    samples, first_psu, first_column = {}, 0, 0
    for design in designs:
        members = positions[:, first_column : first_column + design.sample_size] - first_psu
        first_psu, first_column = first_psu + len(design.psus), first_column + design.sample_size
        if selected is not None:
            members = np.vstack([np.flatnonzero([psu in selected for psu in design.psus]), members])
        samples[design.stratum] = without_certainties(design, members)
    return Worlds(len(names) + (selected is not None), samples)


def require_fit(replicates: pl.DataFrame, designs: Collection[Design]) -> None:
    """Refuse replicates that, as worlds, would fail the audit."""
    worlds = replicate_worlds(replicates, designs, replicates["replicate"].n_unique(), None)
    advice, faults = "Each replicate must be a fresh run of the selection that drew the initial sample.", []
    for design in designs:
        for cause in world_faults(design, worlds.samples[design.stratum], worlds.count, None):
            place = f"{_TABLE}, stratum {design.stratum}"
            faults.append(Fault(_TABLE, "replicates_fit", place, f"{cause.replace('worlds', 'replicates')}. {advice}"))
    if faults:
        raise InputError(faults)
