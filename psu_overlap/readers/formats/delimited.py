"""Read delimited text."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from psu_overlap.readers.findings import UnreadableError
from psu_overlap.readers.formats import limits
from psu_overlap.readers.grid import HEADER_SEARCH_ROWS, Grid, Row, filled_rows, most_names, text_cell

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\r\n])"?(?=[\r\n])', re.IGNORECASE)


def read_delimited(text: str, delimiter: str | None, names: Collection[str]) -> Grid:
    """Split text at the given delimiter, or else at the one that brings out most of the wanted column names."""
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    limits.ROWS.check(max(text.count("\n"), text.count("\r")) - 1)
    delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _count_names(text, candidate, names))
    limits.CELLS.check(text.count(delimiter))
    return Grid(filled_rows(_split(text, delimiter)), delimiter=delimiter)


def _count_names(text: str, delimiter: str, names: Collection[str]) -> int:
    rows: list[Row] = []
    with suppress(UnreadableError):
        for row in _split(text[:1_000_000], delimiter):
            rows += filled_rows([row])
            if len(rows) == HEADER_SEARCH_ROWS:
                break
    return most_names(rows, names)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """Each record, numbered by the line on which it starts."""
    records = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in records:
            yield Row(line, [text_cell(field) for field in record])
            line = records.line_num + 1
    except csv.Error as error:
        cause = "a cell goes on too long to be part of a table. Look for a quotation mark that is never closed."
        raise UnreadableError("open_quote", cause, line) from error
