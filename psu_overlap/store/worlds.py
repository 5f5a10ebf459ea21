"""The stored worlds. They are kept, and not made again, because libraries' random streams change between versions."""

import numpy as np

from psu_overlap.errors import StorageError
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.designs.design import Design, digest
from psu_overlap.maths.worlds.worlds import Worlds
from psu_overlap.store.arrays import pack, unpack
from psu_overlap.store.database import Connection, insert, rows


def load_worlds(connection: Connection, count: int) -> Worlds:
    """As they are stored, unchecked."""
    stored = connection.execute("select stratum, arrays from stored_worlds").fetchall()
    nothing = np.empty((0, 0), np.int32)
    return Worlds(count, {stratum: unpack(blob, np.int32).get("samples", nothing) for stratum, blob in stored})


def load_sound_worlds(connection: Connection, count: int) -> Worlds:
    worlds = load_worlds(connection, count)
    checksums = connection.execute("select stratum, checksum from stored_worlds").fetchall()
    if any(worlds.checksum(stratum) != checksum for stratum, checksum in checksums):
        raise StorageError("The stored worlds do not match the checksums that they were stored with.")
    return worlds


def provide_worlds(connection: Connection, redesign: Redesign, seed: int) -> Worlds:
    """The redesign's worlds, stored. Each initial stratum keeps those that it has, while their recipe is the same."""
    recipes = {name: _recipe(redesign, design, seed) for name, design in redesign.designs["initial"].items()}
    known = {row["stratum"]: row["recipe"] for row in rows(connection, "select stratum, recipe from stored_worlds")}
    stale = [name for name, recipe in known.items() if recipe != recipes.get(name) or redesign.has_replicates]
    connection.execute("delete from stored_worlds where stratum in (select unnest(?::text[]))", [stale])
    kept = load_sound_worlds(connection, redesign.past.worlds)
    if not (missing := [name for name in recipes if name not in kept.samples]):
        return kept
    made = redesign.worlds(seed)
    if redesign.earlier and not set(missing) <= set(made.samples):
        raise StorageError(
            f"The database has lost worlds that it took from {redesign.earlier.name}. Run with --after again."
        )
    blobs = {name: pack({"samples": made.samples[name]}) for name in missing}
    new_rows = [{"stratum": s, "recipe": recipes[s], "checksum": made.checksum(s), "arrays": blobs[s]} for s in missing]
    insert(connection, "stored_worlds", new_rows)
    return Worlds(made.count, {**made.samples, **kept.samples})


def _recipe(redesign: Redesign, design: Design, seed: int) -> str:
    if redesign.earlier:
        return digest(redesign.earlier.fingerprint, redesign.past.worlds)
    sample = redesign.initial_sample
    real = None if sample is None else sorted(sample.intersection(design.psus))
    return digest(seed, redesign.past.worlds, design.checksum, real, redesign.has_replicates)


def drop_old_tables(connection: Connection) -> None:
    """A table that was fitted to worlds is large, and means nothing without them."""
    current = "select plan from stored_targets where plan is not null"
    connection.execute(f"delete from stored_world_tables where plan not in ({current})")
