"""Read the formats that store named, typed columns: Parquet, SAS, Stata and SPSS."""

import io
import math
import re
from datetime import date, time
from decimal import Decimal
from typing import Any

import polars as pl

from psu_overlap.readers.findings import Findings, parsing
from psu_overlap.readers.formats import limits
from psu_overlap.readers.grid import DATE, Cell, Grid, Row, Unusable, filled_rows, shown_with_zeros, text_cell

# The kind of file, and pyreadstat's function for it.
STATISTICAL_FORMATS = {
    ".sas7bdat": ("a SAS data set", "read_sas7bdat"),
    ".xpt": ("a SAS transport file", "read_xport"),
    ".dta": ("a Stata file", "read_dta"),
    ".sav": ("an SPSS file", "read_sav"),
    ".zsav": ("an SPSS file", "read_sav"),
}
_ZERO_FORMAT = re.compile(r"(?:Z|N|%0)(\d\d?)(?:\.0?[fg]?)?")  # Z5. in SAS, N5 in SPSS, %05.0f in Stata
_TRANSPORT_RECORD = 80
_NOT_PLAIN = Unusable("something other than text or a number")


def read_parquet(data: bytes) -> Grid:
    """Read a Parquet file, after its footer has shown it to be within the limits."""
    import pyarrow.parquet

    with parsing("a Parquet file"):
        footer = pyarrow.parquet.read_metadata(io.BytesIO(data))
        limits.ROWS.check(footer.num_rows)
        groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        limits.CELLS.check(sum(chunk.num_values for chunk in chunks))
        limits.UNPACKED_BYTES.check(sum(chunk.total_uncompressed_size for chunk in chunks))

        # The footer counts a repeated text once, so texts stay packed until they have been measured.
        paths = [footer.schema.column(index).path for index in range(footer.num_columns)]
        table = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=paths).read(use_threads=False)
        table.validate(full=True)
        limits.UNPACKED_BYTES.check(sum(_text_bytes(chunk) for column in table.columns for chunk in column.chunks))
        return _grid(table.column_names, [_parquet_cells(column) for column in table.columns])


def _text_bytes(chunk: Any) -> int:
    from pyarrow import compute, types

    if not types.is_dictionary(chunk.type):
        return 0
    return int(compute.sum(compute.binary_length(chunk.dictionary).take(chunk.indices), min_count=0).as_py())


def _parquet_cells(column: Any) -> list[Cell]:
    from pyarrow import types

    if types.is_nested(column.type) or types.is_temporal(column.type):
        unusable = DATE if types.is_temporal(column.type) else _NOT_PLAIN
        return [None if is_null else unusable for is_null in column.is_null().to_pylist()]
    cells = [_cell(value) for value in column.to_pylist()]
    return _shortened(cells) if types.is_float32(column.type) else cells


def read_statistical(data: bytes, suffix: str, encoding: str | None, findings: Findings) -> Grid:
    """Read a SAS, Stata or SPSS file. Values are read, not their labels, and every kind of missing value is blank."""
    import pyreadstat

    kind, function = STATISTICAL_FORMATS[suffix]
    read = getattr(pyreadstat, function)

    def read_as(encoding: str | None) -> Grid:
        _, layout = read(io.BytesIO(data), metadataonly=True, encoding=encoding, output_format="dict")
        _check_size(layout, layout.number_rows or 0)
        most = min(limits.ROWS.most, limits.CELLS.most // max(1, layout.number_columns))  # Not all state their rows.
        columns, layout = read(io.BytesIO(data), row_limit=most + 1, encoding=encoding, output_format="dict")
        _check_size(layout, max(map(len, columns.values()), default=0))
        return _grid(list(columns), [_statistical_cells(values, name, layout) for name, values in columns.items()])

    with parsing(kind):
        if suffix == ".xpt" and len(data) % _TRANSPORT_RECORD:  # It states no count of rows that would show the loss.
            raise EOFError
        try:
            return read_as(encoding)
        except UnicodeDecodeError:
            grid = read_as("WINDOWS-1252")
            findings.note("its text was read as Windows-1252. If its letters come out wrong, set encoding.")
            return grid


def _check_size(layout: Any, rows: int) -> None:
    limits.ROWS.check(rows)
    limits.CELLS.check(rows * layout.number_columns)
    limits.UNPACKED_BYTES.check(rows * sum(layout.variable_storage_width.values()))


def _statistical_cells(values: list[object], name: str, layout: Any) -> list[Cell]:
    cells = [None if isinstance(value, float) and math.isnan(value) else _cell(value) for value in values]
    if zeros := _ZERO_FORMAT.fullmatch(layout.original_variable_types.get(name) or ""):
        return [shown_with_zeros(cell, int(zeros[1])) for cell in cells]
    return _shortened(cells) if layout.readstat_variable_types[name] == "float" else cells


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bytes):
        try:
            return text_cell(value.decode())
        except UnicodeDecodeError:
            return _NOT_PLAIN
    if value is None or isinstance(value, int | float | Decimal):
        return value
    return DATE if isinstance(value, date | time) else _NOT_PLAIN


def _shortened(cells: list[Cell]) -> list[Cell]:
    """Single-precision fractions as they were typed: 0.1, not 0.10000000149."""
    fractions = [cell if isinstance(cell, float) and not cell.is_integer() else None for cell in cells]
    texts = pl.Series(fractions, dtype=pl.Float32).cast(pl.String)
    return [cell if text is None else float(text) for cell, text in zip(cells, texts, strict=True)]


def _grid(names: list[str], columns: list[list[Cell]]) -> Grid:
    rows = (Row(number, cells) for number, cells in enumerate(zip(*columns, strict=True), start=1))
    return Grid(filled_rows(rows), header=Row(0, names))
