"""The cells of a file or sheet, in one form for every format."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from psu_overlap.readers.names import plain

HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Unusable:
    """A cell that is neither text nor a number."""

    what: str


DATE = Unusable("a date or a time")

Cell = str | int | float | Decimal | bool | Unusable | None
"""Text is stripped and never empty: a blank cell is None."""


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else None


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    """The rows that are not empty."""
    header: Row | None = None
    """The column names, where the format keeps them apart from the data."""
    delimiter: str | None = None


def text_cell(text: str) -> str | None:
    return text.strip().strip("\0\x1a\ufeff\u200b").strip() or None


def shown_with_zeros(cell: Cell, width: int) -> Cell:
    """A whole number as it appears under a format that gives it `width` digits."""
    if isinstance(cell, int | float) and not isinstance(cell, bool) and 0 <= cell < 10**width and cell == int(cell):
        return str(int(cell)).zfill(width)
    return cell


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.cells.count(None) < len(row.cells)]


def heading(cell: Cell) -> str:
    """A cell as a column's name. A year stored as 2020.0 is `2020`."""
    if cell is None or isinstance(cell, Unusable):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())


def count_names(row: Row, names: Collection[str]) -> int:
    """How many of the wanted column names the row holds."""
    return len({plain(name) for name in names} & {plain(heading(cell)) for cell in row.cells if cell is not None})


def most_names(rows: Sequence[Row], names: Collection[str]) -> int:
    """The best `count_names` among the rows that could be the header."""
    return max((count_names(row, names) for row in rows[:HEADER_SEARCH_ROWS]), default=0)
