"""Find a table's header, and in it the position of each column."""

from dataclasses import dataclass

from psu_overlap.readers.findings import Findings, UnreadableError, listed, quoted
from psu_overlap.readers.grid import HEADER_SEARCH_ROWS, Grid, Row, count_names, heading
from psu_overlap.readers.names import closest, plain, suggestion
from psu_overlap.readers.settings import TableSettings, id_columns
from psu_overlap.tables import COLUMNS

# The columns whose absence changes the result without an error: their short forms, and words that hint at them.
_OPTIONAL = {
    "selected": ({"sel", "select", "selection", "sampled", "insample"}, ("select", "sample")),
    "weight": ({"wt", "wgt"}, ("weight", "wgt")),
    "probability": ({"prob", "probs", "proba"}, ("prob",)),
}
_TRANSPORT_NAME_LENGTH = 8


@dataclass(frozen=True)
class Header:
    row: Row
    positions: dict[str, list[int]]
    """Where each of the table's columns is. An id that is joined has several positions."""

    def name(self, position: int) -> str:
        return heading(self.row.at(position))


def wanted_names(table: str, settings: TableSettings) -> dict[str, list[str]]:
    """The names under which each of the table's columns is looked for."""
    taken = {plain(name) for names in (*settings.columns.values(), settings.ignore) for name in names}
    # A column that was given another meaning loses its own, but an id may also be a part of another id.
    free = [column for column in COLUMNS[table] if column in id_columns(table) or plain(column) not in taken]
    return {column: [column] for column in free} | settings.columns


def find_header(grid: Grid, settings: TableSettings, findings: Findings) -> Header:
    wanted = wanted_names(findings.table, settings)
    row = grid.header or _header_row(grid, [name for names in wanted.values() for name in names], settings, findings)
    headings = [heading(cell) for cell in row.cells]
    positions = {}
    for column, names in wanted.items():
        found = [_position(name, column in settings.columns, headings, grid, findings) for name in names]
        if None not in found:
            positions[column] = [position for position in found if position is not None]

    used = {position for found in positions.values() for position in found}
    known = {plain(name) for names in (*wanted.values(), settings.ignore) for name in names}
    spare = [name for position, name in enumerate(headings) if position not in used and plain(name) not in known]
    for column in _OPTIONAL:
        if column in COLUMNS[findings.table] and column not in positions and column not in settings.columns:
            _report_similar(column, spare, findings)
    return Header(row, positions)


def _header_row(grid: Grid, names: list[str], settings: TableSettings, findings: Findings) -> Row:
    if not grid.rows:
        raise UnreadableError("empty_file", "it holds no table. Save or export it again.")
    rows = grid.rows[:HEADER_SEARCH_ROWS]
    if settings.header_row:
        rows = [row for row in grid.rows if row.number == settings.header_row]
    best = max(rows, key=lambda row: count_names(row, names), default=None)
    if best is None or not count_names(best, names):
        where = f"row {settings.header_row}, the header_row, has none" if settings.header_row else "no row has any"
        fix = findings.setting("set columns" + (" or delimiter" if grid.delimiter else ""))
        cause = f"{where} of the column names {listed(map(quoted, names))}. Add a header, or {fix}."
        raise UnreadableError("no_header", cause)
    return best


def _position(name: str, is_named: bool, headings: list[str], grid: Grid, findings: Findings) -> int | None:
    key = plain(name)
    matches = [position for position, text in enumerate(headings) if text and plain(text) == key]
    if is_named:
        matches = [position for position in matches if headings[position] == " ".join(name.split())] or matches
    elif not matches and grid.header:
        # SAS transport files cut names short.
        matches = [position for position, text in enumerate(headings) if text.lower() == name[:_TRANSPORT_NAME_LENGTH]]
        if matches:
            findings.note(f"column {quoted(headings[matches[0]])} was read as {name}.")
    if len(matches) > 1:
        numbers = " and ".join(str(position + 1) for position in matches)
        findings.fault("repeated_header", f"columns {numbers} are each called {quoted(name)}. Rename all but one.")
    elif not matches and is_named:
        cause = f"there is no column {quoted(name)}.{suggestion(name, filter(None, headings))}"
        findings.fault("missing_column", f"{cause} Correct {findings.setting('columns')}.")
    return matches[0] if matches else None


def _report_similar(column: str, spare: list[str], findings: Findings) -> None:
    """A misspelt or shortened name is a fault. A longer name that merely mentions the column gets a note."""
    short_forms, words = _OPTIONAL[column]
    for name in spare:
        key = plain(name)
        use = findings.setting(f"put {column} = {quoted(name)} in columns")
        if key in short_forms or closest(name, [column]):
            fix = f"If it is that, rename it or {use}. If not, put ignore = [{quoted(name)}] there."
            findings.fault("similar_header", f"column {quoted(name)} is nearly called {column}. {fix}")
        elif any(word in key for word in words) and key != "samplesize":
            findings.note(f"column {quoted(name)} was not read as {column}. If it is that, {use}.")
