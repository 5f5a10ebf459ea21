"""The stored inputs. Each distinct content is kept once, however many runs read it."""

import polars as pl

from psu_overlap.inputs.redesign import Frames, Redesign
from psu_overlap.store.database import Connection, insert, next_id, rows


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
    return Redesign(Frames(*(connection.sql(sql, params=[number]).pl() for sql in queries)))
