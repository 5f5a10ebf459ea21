"""Read the column that marks the initial sample."""

from psu_overlap.readers.findings import listed, quoted
from psu_overlap.readers.grid import Cell, Unusable, heading, is_missing, label_of
from psu_overlap.readers.layout.patterns import Pattern, fitting
from psu_overlap.readers.numerals import any_reading
from psu_overlap.readers.values.columns import Cells, Columns, fix_for, shown

_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "x", "ja", "oui", "si", "sí", "sì", "wahr", "vrai", "vero"), True),
    **dict.fromkeys(("no", "n", "false", "f", "nein", "non", "falsch", "faux", "falso"), False),
}
_HOW_TO_MARK = "Write 1 or 0, yes or no, true or false, or x or nothing."


def read_selected(cells: Cells, columns: Columns) -> None:
    own, title, findings = cells.of("selected"), cells.title("selected"), cells.findings
    if all(cell is None or is_missing(cell) for cell in own):
        findings.note(f"column {title} is blank throughout, so no initial sample is given.")
        return
    marks = columns.values["selected"] = flags(cells)
    if cells.settings.selected_when and all(mark is False for mark in marks):
        found = listed(map(quoted, sorted({heading(cell) for cell in own if cell is not None})), 4)
        cause = f"no row of column {title} fits selected_when. It holds {found}."
        columns.values["selected"] = [None] * len(marks)
        columns.unreadable.update(("selected", row) for row in columns.rows)
        findings.in_column("selected").fault("nothing_selected", f"{cause} Correct {findings.setting('it')}.")
    setting = findings.setting('name the value that means selected, as in selected_when = "1",')
    for index, (cell, mark) in enumerate(zip(own, marks, strict=True)):
        if mark is None:
            other = "" if isinstance(cell, Unusable) else f" Or {setting}."
            cause = f"column {title} holds {shown(cell)}. {fix_for(cell, _HOW_TO_MARK)}{other}"
            cells.report(columns, "selected", index, "unreadable_flag", cause)


def flags(cells: Cells) -> list[bool | None]:
    """Whether each row is selected, or None where its cell does not say."""
    own, title = cells.of("selected"), cells.title("selected")
    if cells.settings.selected_when:
        fits = zip(*(fitting(Pattern(value), own) for value in cells.settings.selected_when), strict=True)
        return [None if isinstance(cell, Unusable) else any(fit) for cell, fit in zip(own, fits, strict=True)]

    marks = {cell: _flag(cell) for cell in set(own) - {None}}
    by_label = {cell: _flag(label_of(cell)) for cell in marks}
    if by_label != marks and None not in by_label.values():  # Such as 1 for Yes and 2 for No.
        cells.findings.note(f"column {title} was read by its value labels.")
        marks = by_label
    # Beside a written no, NA says that it is not known.
    if False not in marks.values() and any(map(is_missing, marks)):
        cells.findings.note(f"a missing value in column {title} was read as not selected.")
        return [False if cell is None or is_missing(cell) else marks[cell] for cell in own]
    return [False if cell is None else marks[cell] for cell in own]


def _flag(cell: Cell) -> bool | None:
    if isinstance(cell, bool):
        return cell
    if isinstance(cell, str) and cell.casefold() in _FLAGS:
        return _FLAGS[cell.casefold()]
    value = any_reading(cell)
    return value == 1 if value in (0, 1) else None
