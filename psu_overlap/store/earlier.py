"""Take the initial design, its sample and its worlds from the database of the redesign before."""

import functools
from pathlib import Path
from typing import NamedTuple

import polars as pl

from psu_overlap.errors import OverlapError
from psu_overlap.inputs.frames import Frames
from psu_overlap.inputs.inherited import Inherited
from psu_overlap.inputs.redesign import Earlier
from psu_overlap.maths.designs.design import UNKNOWN, digest
from psu_overlap.maths.worlds.following import next_worlds
from psu_overlap.maths.worlds.simulating import simulate_worlds
from psu_overlap.maths.worlds.worlds import Worlds
from psu_overlap.store import database
from psu_overlap.store.database import Connection, Row
from psu_overlap.store.inputs import AlteredInputError, load_redesign
from psu_overlap.store.snapshot import Snapshot
from psu_overlap.store.verification import verify_snapshot
from psu_overlap.store.worlds import load_sound_worlds
from psu_overlap.wording import listing, strata


class Legacy(NamedTuple):
    inherited: Inherited
    earlier: Earlier


def read_earlier(path: Path) -> Legacy:
    """The file is only read. It must be complete, drawn and sound."""
    try:
        with database.reading(path) as connection:
            stored = Snapshot(connection, path)
    except AlteredInputError as error:
        raise OverlapError(f"--after {path} fails its audit. {error}") from None
    if unsolved := [name for name, target in stored.targets.items() if target["plan"] is None]:
        cause = f"has no plan for {strata(len(unsolved))}: {listing(unsolved)}"
        raise OverlapError(f"--after {path} {cause}. Finish it with `psu-overlap rerun`.")
    if stored.redesign.initial_sample is None:
        raise OverlapError(f"--after {path} has no draw, because its input has no `selected` column.")
    if faults := verify_snapshot(stored).faults:
        raise OverlapError(f"--after {path} fails its audit. {faults[0]} `psu-overlap verify` lists every fault.")

    redesign, past = stored.redesign, stored.redesign.past
    drawn = {stratum.id: sorted(_present(stored.rows_of("selection", stratum))["psu"]) for stratum in stored.solved}
    sample = set().union(*drawn.values())
    has_worlds = bool(stored.worlds.samples) or past.dependence == "known"
    plans = [[target["plan_checksum"], target["content_checksum"]] for target in stored.targets.values()]
    worlds = redesign.worlds(0) if redesign.has_replicates else stored.worlds
    origin = [worlds.checksum(name) for name in sorted(worlds.samples)], sorted(redesign.initial_sample or ())
    earlier = Earlier(
        name=path.name,
        fingerprint=digest(stored.settings["seed"], past.dependence, plans, drawn, origin),
        generation=past.generation + 1,
        is_dependence_known=past.dependence != "unknown",
        most_worlds=past.worlds if has_worlds else None,
        worlds=functools.partial(_push_worlds, stored, worlds if has_worlds else None, sample),
    )
    inherited = _one_side(path.name, redesign.frames, "new")
    is_selected = pl.col("psu").is_in(list(sample))
    unpaired = [s.id for s in stored.solved if not stored.targets[s.id]["keeps_pairs"] and s.new.draws > 1]
    is_unpaired = pl.col("stratum").is_in(unpaired)
    marked = inherited.strata.with_columns(
        selection_scheme=pl.when(is_unpaired).then(pl.lit(UNKNOWN)).otherwise("selection_scheme"),
        checksum=pl.when(is_unpaired).then(pl.col("checksum") + UNKNOWN).otherwise("checksum"),
    )
    return Legacy(inherited._replace(psus=inherited.psus.with_columns(is_selected=is_selected), strata=marked), earlier)


def remembered_earlier(connection: Connection, settings: Row) -> Legacy | None:
    """A database that follows another keeps all that it took from it."""
    if not settings["generation"]:
        return None
    redesign = load_redesign(connection, settings, load_sound_worlds(connection, settings["worlds"]))
    assert redesign.earlier is not None
    earlier = redesign.earlier._replace(is_remembered=True)
    return Legacy(_one_side(earlier.name, redesign.frames, "initial"), earlier)


def _present(frame: pl.DataFrame | None) -> pl.DataFrame:
    assert frame is not None
    return frame


def _one_side(origin: str, frames: Frames, side: str) -> Inherited:
    psus, strata_rows, pairs = (frame.filter(design=side).drop("design") for frame in frames[:3])
    return Inherited(origin, psus.drop("weight"), strata_rows, pairs)


def _push_worlds(stored: Snapshot, own: Worlds | None, drawn: set[str], count: int, with_real: bool) -> Worlds:
    """Draw again in every world of the earlier redesign. The first `count` of exchangeable worlds are so too."""
    redesign, seed = stored.redesign, stored.settings["seed"] if with_real else None
    initial = redesign.designs["initial"].values()
    before = own or simulate_worlds(initial, count, seed, redesign.initial_sample if with_real else None)
    plans = ((stratum, stored.table(stratum)) for stratum in stored.solved)
    after = next_worlds(plans, before, seed, drawn if with_real else None)
    return after.part(int(own is not None and not with_real), count)
