"""The SQL: the schema and its migrations, the views, and the queries that prepare and draw."""

from importlib.resources import files

import duckdb

SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.4.0",
    "temp_directory": "",
}
"""No extension is fetched from the network, and older clients can read the file. Nothing spills to disk, where DuckDB
would let everyone read it."""


def query(name: str) -> str:
    return files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8")


def in_memory() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(":memory:", config=SETTINGS)
