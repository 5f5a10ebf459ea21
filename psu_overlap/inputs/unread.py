"""What the readers have reported already, so that the checks neither repeat it nor build on it."""

import polars as pl

from psu_overlap.tables import COLUMNS, Reading

_IN_IDS = {"unreadable_id", "incomplete_id", "colliding_ids"}
_IN_NUMBERS = {"unreadable_number", "ambiguous_number", "unit_size"}
_IN_KEPT_ROWS = _IN_IDS | _IN_NUMBERS | {"blank_unit", "repeated_unit"}


def lost_rows(reading: Reading, table: str) -> bool:
    """Whether rows of a table could not be read at all, so that its sums and its list of ids mean nothing."""
    faults = (fault for fault in reading.faults if fault.table == table and not fault.is_confidential)
    rows = {fault.row for fault in faults if fault.rule not in _IN_KEPT_ROWS}
    return bool(rows - set(_rows(reading, table)))


def is_blank(reading: Reading, table: str, column: str) -> pl.Expr:
    """Whether a cell is blank in the file. One that could not be read is null too, but has its own fault."""
    rules = _IN_IDS if COLUMNS[table][column] == pl.String else _IN_NUMBERS
    faults = [fault for fault in reading.faults if fault.table == table and fault.rule in rules]
    rows, is_null = {fault.row for fault in faults}, pl.col(column).is_null()
    if column not in reading.tables[table].frame.columns:
        return pl.lit(False)
    if rows - set(_rows(reading, table)):  # a unit's fault, which has left some PSU without a value
        return pl.lit(False)
    if any(fault.rule == "ambiguous_number" for fault in faults):  # one fault stands for a whole column
        is_null &= ~is_null.all()
    return is_null & ~pl.col("row").is_in(list(rows))


def _rows(reading: Reading, table: str) -> list[int]:
    return reading.tables[table].frame["row"].to_list() if table in reading.tables else []
