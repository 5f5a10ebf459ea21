"""The stored inputs. Each distinct content is kept once, however many runs read it."""

import polars as pl

from psu_overlap.errors import StorageError
from psu_overlap.inputs.frames import Frames
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.store.database import Connection, insert, next_id, rows


class AlteredInputError(StorageError):
    """Something other than this program has changed the stored designs."""


def store_input(connection: Connection, redesign: Redesign) -> int:
    checksum = redesign.frames.checksum()
    if known := rows(connection, "select input from stored_inputs where checksum = ?", [checksum]):
        return int(known[0]["input"])
    number = next_id(connection, "stored_inputs", "input")
    insert(connection, "stored_inputs", [{"input": number, "checksum": checksum}])
    for name, frame in redesign.frames._asdict().items():
        insert(connection, f"stored_{name}", frame.with_columns(input=pl.lit(number)).to_arrow())
    return number


def load_input(connection: Connection, number: int) -> Redesign:
    queries = (f"select * exclude (input) from stored_{name} where input = ?" for name in Frames._fields)
    frames = Frames(*(connection.sql(sql, params=[number]).pl() for sql in queries))
    if rows(connection, "select checksum from stored_inputs where input = ?", [number]) != [
        {"checksum": frames.checksum()}
    ]:
        raise AlteredInputError("The stored designs do not match the checksum that they were stored with.")
    return Redesign(frames)
