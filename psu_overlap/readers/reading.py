"""Read a folder of CSV and Parquet files."""

import hashlib
from decimal import Decimal
from pathlib import Path

import polars as pl

from psu_overlap.errors import Fault
from psu_overlap.tables import COLUMNS, REQUIRED_TABLES, Reading, Table


def read_tables(source: Path) -> Reading:
    """Read every table of a redesign. Bad input gives faults, never an exception."""
    reading = Reading({})
    for name in COLUMNS:
        path = next((p for s in ("csv", "parquet") if (p := source / f"{name}.{s}").is_file()), None)
        if path is not None:
            try:
                reading.tables[name] = _read_table(name, path)
            except (OSError, ArithmeticError, pl.exceptions.PolarsError):
                reading.faults.append(Fault(name, "damaged_file", path.name, "the file cannot be read."))
        elif name in REQUIRED_TABLES:
            reading.faults.append(Fault(name, "missing_table", str(source), f"there is no table {name}."))
    return reading


def _read_table(name: str, path: Path) -> Table:
    data = path.read_bytes()
    text = pl.read_csv(data, infer_schema=False) if path.suffix == ".csv" else pl.read_parquet(data).cast(pl.String)
    columns = [pl.int_range(2, text.height + 2, eager=True).alias("row")]
    for column, dtype in COLUMNS[name].items():
        if column in text.columns:
            is_flag = column == "selected"
            columns.append(text[column].is_in(["1", "true"]).fill_null(False) if is_flag else text[column].cast(dtype))
    if "probability" in text.columns:
        decimals = [value and max(0, -int(Decimal(value).as_tuple().exponent)) for value in text["probability"]]
        columns.append(pl.Series("decimals", decimals, pl.Int64))
    return Table(name, path.name, hashlib.sha256(data).hexdigest(), pl.DataFrame(columns))
