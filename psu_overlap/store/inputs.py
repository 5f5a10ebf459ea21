"""The stored inputs. Each distinct content is kept once, however many runs read it."""

import numpy as np
import polars as pl

from psu_overlap.errors import StorageError
from psu_overlap.inputs.frames import Frames
from psu_overlap.inputs.redesign import Earlier, Redesign
from psu_overlap.maths.designs.design import SAMPFORD
from psu_overlap.maths.worlds.worlds import Worlds
from psu_overlap.store.database import Connection, Row, insert, next_id, rows


class AlteredInputError(StorageError):
    """Something other than this program has changed the stored designs."""


def store_input(connection: Connection, redesign: Redesign) -> int:
    checksum = redesign.frames.checksum()
    if known := rows(connection, "select input from stored_inputs where checksum = ?", [checksum]):
        return int(known[0]["input"])
    number = next_id(connection, "stored_inputs", "input")
    insert(connection, "stored_inputs", [{"input": number, "checksum": checksum}])
    for name, frame in (redesign.frames._asdict() | {"scheme_pairs": _scheme_pairs(redesign)}).items():
        if len(frame):
            insert(connection, f"stored_{name}", frame.with_columns(input=pl.lit(number)).to_arrow())
    return number


def _scheme_pairs(redesign: Redesign) -> pl.DataFrame:
    """The view `pair_probabilities` works out Sampford's pairs itself."""
    parts = []
    for side, designs in redesign.designs.items():
        for design in designs.values():
            if design.law != SAMPFORD and design.is_exact and design.pairs:
                ids = np.array(design.psus)[design.pairs.members]
                pairs = pl.DataFrame({"psu_a": ids[:, 0], "psu_b": ids[:, 1], "probability": design.pairs.probability})
                parts.append(pairs.with_columns(design=pl.lit(side), stratum=pl.lit(design.stratum)))
    return pl.concat(parts) if parts else pl.DataFrame()


def load_redesign(connection: Connection, settings: Row, worlds: Worlds) -> Redesign:
    """The current one. If it follows another, its own stored worlds are all that is left of that."""
    number = settings["input"]
    queries = (f"select * exclude (input) from stored_{name} where input = ?" for name in Frames._fields)
    frames = Frames(*(connection.sql(sql, params=[number]).pl() for sql in queries))
    stored = rows(connection, "select checksum from stored_inputs where input = ?", [number])
    if stored != [{"checksum": frames.checksum()}]:
        raise AlteredInputError("The stored designs do not match the checksum that they were stored with.")
    earlier = None
    if settings["generation"]:
        is_known = settings["is_dependence_known"]
        earlier = Earlier(
            settings["earlier_name"],
            settings["earlier_fingerprint"],
            settings["generation"],
            is_known,
            settings["worlds"] if is_known else None,
            lambda count, with_real: worlds.part(0 if with_real else 1, count),
        )
    is_dependent = settings["has_dependent_initial_strata"]
    return Redesign(frames, (), (), settings["title"], earlier, is_dependent, settings["worlds"])
