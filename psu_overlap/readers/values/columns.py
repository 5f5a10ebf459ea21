"""Give a table's columns their types."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import polars as pl

from psu_overlap.readers.findings import SETTINGS_FILE, Findings, listed_rows, quoted
from psu_overlap.readers.grid import Cell, Row, Unusable
from psu_overlap.readers.layout.headers import Header
from psu_overlap.readers.numerals import MARK_NAMES, DecimalMarks, any_reading, decimal_places, number
from psu_overlap.readers.settings import Settings, id_columns, number_columns
from psu_overlap.readers.values.ids import id_texts, restyled, separator_for
from psu_overlap.tables import COLUMNS, Table

_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "x", "ja", "oui", "si", "sí", "sì", "wahr", "vrai", "vero"), True),
    **dict.fromkeys(("no", "n", "false", "f", "nein", "non", "falsch", "faux", "falso"), False),
}
_HOW_TO_MARK = "Write 1 or 0, yes or no, true or false, or x or nothing."
_LABELS = {"psu": "PSU", "psu_a": "PSU", "new_psu": "new PSU", "initial_psu": "initial PSU", "stratum": "stratum"}


@dataclass
class Columns:
    """A table's values, column by column. A blank or unreadable cell is None."""

    rows: list[int]
    values: dict[str, list[Any]] = field(default_factory=dict)
    unreadable: set[tuple[str, int]] = field(default_factory=set)
    """The column and row of each cell that has been reported."""
    parts: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    """For each joined column, what each id was joined from."""

    def label(self, index: int) -> str:
        """What a message calls the row at this index, beside its number."""
        for column, word in _LABELS.items():
            if column in self.values and (name := self.values[column][index]):
                return f"{word} {quoted(name)[1:-1]}"
        return ""

    @property
    def has_probabilities(self) -> bool:
        return any(value is not None for value in self.values.get("probability", ()))

    def table(self, name: str, origin: str, checksum: str) -> Table:
        schema = {"row": pl.Int64(), **COLUMNS[name], "decimals": pl.Int64()}
        values = {"row": self.rows, **self.values}
        frame = pl.DataFrame([pl.Series(key, values[key], dtype) for key, dtype in schema.items() if key in values])
        unread = {key: frozenset(row for column, row in self.unreadable if column == key) for key in frame.columns}
        return Table(name, origin, checksum, frame, {key: rows for key, rows in unread.items() if rows})


class ColumnReader:
    """Reads one table's data rows."""

    def __init__(self, rows: list[Row], header: Header, settings: Settings, findings: Findings) -> None:
        self._header, self._findings = header, findings
        self._general, self._settings = settings.general, settings.of(findings.table)
        self._rows = self._in_frame(rows) if "unit" in header.positions else rows
        self._columns = Columns([row.number for row in self._rows])

    def read(self, delimiter: str | None) -> Columns:
        table, positions = self._findings.table, self._header.positions
        for column in id_columns(table):
            if column in positions:
                self._read_ids(column)
        cells = {column: self._cells(positions[column][0]) for column in number_columns(table) if column in positions}
        marks = DecimalMarks(cells, self._settings.decimal, delimiter)
        has_probabilities = any(cell is not None for cell in cells.get("probability", ()))
        for column in cells:
            is_outranked = column == "size" and has_probabilities
            if is_outranked:
                self._findings.note(f"probabilities are given, so they take the place of column {self._title(column)}.")
            self._read_numbers(column, cells[column], marks, Findings() if is_outranked else self._findings)
        if "selected" in positions:
            self._read_selected()
        return self._columns

    def _in_frame(self, rows: list[Row]) -> list[Row]:
        """Leave out the units that belong to no PSU of this table: they are in another frame only."""
        positions, findings = self._header.positions, self._findings
        psus = [positions[column][-1] for column in ("psu", "initial_psu", "new_psu") if column in positions]
        outside = [row for row in rows if psus and all(row.at(position) is None for position in psus)]
        if not outside:
            return rows
        numbers = [row.number for row in outside]
        findings.note(f"{findings.table} leaves out the units that have no PSU id: {listed_rows(numbers)}.")
        for row in outside:
            if "selected" in positions and _flag(row.at(positions["selected"][0])):
                cause = "this unit is marked as selected, but has no PSU id. Give the id, or remove the mark."
                findings.fault("selected_without_psu", cause, row.number, is_confidential=True)
        skipped = set(numbers)
        return [row for row in rows if row.number not in skipped]

    def _cells(self, position: int) -> list[Cell]:
        return [row.at(position) for row in self._rows]

    def _title(self, column: str, part: int = 0) -> str:
        return quoted(self._header.name(self._header.positions[column][part]))

    def _report(self, column: str, index: int, rule: str, cause: str, findings: Findings | None = None) -> None:
        row, label = self._columns.rows[index], self._columns.label(index)
        self._columns.unreadable.add((column, row))
        if self._header.row.number and row == self._header.row.number + 1:
            cause += f" If this row belongs to the header, {self._findings.setting('list it in skip_rows')}."
        (findings or self._findings).fault(rule, cause, row, label, is_confidential=column == "selected")

    def _read_ids(self, column: str) -> None:
        positions = self._header.positions[column]
        widths = self._settings.pad.get(column, [0] * len(positions))
        parts = [self._read_part(column, part, width) for part, width in enumerate(widths)]
        self._columns.values[column] = parts[0] if len(parts) == 1 else self._joined(column, parts)

    def _read_part(self, column: str, part: int, width: int) -> list[str | None]:
        title = self._title(column, part)
        texts = id_texts(self._cells(self._header.positions[column][part]), title, self._findings)
        for index, text in enumerate(texts):
            if isinstance(text, Unusable):
                self._report(column, index, "unreadable_id", f"column {title} holds {text.what}. Enter the id as text.")
        return [restyled(text, width, self._general.id_case) if isinstance(text, str) else None for text in texts]

    def _joined(self, column: str, parts: list[list[str | None]]) -> list[str | None]:
        """Join the parts. A blank last part is a blank id: a county has a state even where it has no PSU."""
        keys: dict[int, tuple[str, ...]] = {}
        for index, key in enumerate(zip(*parts, strict=True)):
            if None not in key:
                keys[index] = key
            elif key[-1] is not None and (column, self._columns.rows[index]) not in self._columns.unreadable:
                cause = f"column {self._title(column, key.index(None))} is blank, but is part of {column}. Fill it in."
                self._report(column, index, "incomplete_id", cause)
        separator = self._general.join_with
        if separator is None:
            separator = separator_for(list(keys.values()))

        ids: list[str | None] = [None] * len(self._rows)
        joined = self._columns.parts[column] = {}
        for index, key in keys.items():
            name = separator.join(key)
            if joined.setdefault(name, key) == key:
                ids[index] = name
            else:
                both = " and ".join(" + ".join(map(quoted, each)) for each in (key, joined[name]))
                fix = f'Put a separator that no part contains, such as join_with = "/", at the top of {SETTINGS_FILE}.'
                self._report(column, index, "colliding_ids", f"{both} both join into {quoted(name)}. {fix}")
        if example := next(iter(joined), None):
            titles = " + ".join(self._title(column, part) for part in range(len(parts)))
            self._findings.note(f"columns {titles} were joined into ids like {quoted(example)}.")
        return ids

    def _read_numbers(self, column: str, cells: Sequence[Cell], marks: DecimalMarks, findings: Findings) -> None:
        columns, title = self._columns, self._title(column)
        mark = marks.choose(column, title, columns.rows, findings)
        values: list[Decimal | None] = [number(cell, mark or ".") for cell in cells]
        for index, cell in enumerate(cells):
            if mark is None and cell is not None:  # The column's one fault stands for all its cells.
                values[index] = None
                columns.unreadable.add((column, columns.rows[index]))
            elif mark and cell is not None and values[index] is None:
                cause = f"column {title} holds {_not_a_number(cell, mark)}"
                self._report(column, index, "unreadable_number", cause, findings)
        if any(isinstance(cell, str) and cell.endswith("%") for cell in cells):
            findings.note(f"the percentages in column {title} were divided by 100.")
        columns.values[column] = [None if value is None else float(value) for value in values]
        if column == "probability":
            columns.values["decimals"] = [None if value is None else decimal_places(value) for value in values]

    def _read_selected(self) -> None:
        cells, title = self._cells(self._header.positions["selected"][0]), self._title("selected")
        if all(cell is None for cell in cells):
            self._findings.note(f"column {title} is blank throughout, so no initial sample is given.")
            return
        flags = self._columns.values["selected"] = [_flag(cell) for cell in cells]
        for index, flag in enumerate(flags):
            if flag is None:
                cause = f"column {title} holds {_shown(cells[index])}. {_HOW_TO_MARK}"
                self._report("selected", index, "unreadable_flag", cause)


def _flag(cell: Cell) -> bool | None:
    if cell is None or isinstance(cell, bool):
        return bool(cell)
    if isinstance(cell, str) and cell.casefold() in _FLAGS:
        return _FLAGS[cell.casefold()]
    value = any_reading(cell)
    return value == 1 if value in (0, 1) else None


def _shown(cell: Cell) -> str:
    return cell.what if isinstance(cell, Unusable) else quoted(str(cell), 30)


def _not_a_number(cell: Cell, mark: str) -> str:
    if any_reading(cell) is not None:
        return f"{_shown(cell)}, but is read with {MARK_NAMES[mark]}. Write all its numbers one way, or set decimal."
    return f"{_shown(cell)}, where a finite number is needed. Enter the number."
