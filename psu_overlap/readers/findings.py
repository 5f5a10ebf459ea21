"""Collect the notes and faults of one reading, and word their common parts."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from psu_overlap.errors import Fault
from psu_overlap.wording import listing

SETTINGS_FILE = "redesign.toml"


class UnreadableError(Exception):
    """A whole file, sheet or table cannot be read."""

    def __init__(self, rule: str, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.rule, self.cause, self.row = rule, cause, row


@dataclass(frozen=True)
class Findings:
    """The notes and faults so far, and the table and file that further ones are about."""

    table: str = ""
    origin: str = ""
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    incomplete: set[str] = field(default_factory=set)

    def about(self, table: str, origin: str) -> "Findings":
        """Add to the same notes and faults, for another table or file."""
        return Findings(table, origin, self.notes, self.faults, self.incomplete)

    def note(self, text: str) -> None:
        if (note := f"{self.origin}: {text}") not in self.notes:
            self.notes.append(note)

    def fault(
        self, rule: str, cause: str, row: int | None = None, label: str = "", *, is_confidential: bool = False
    ) -> None:
        """Record a fault. `label` names what the row is about, such as `PSU 01001`."""
        place = self.origin + (f", row {row}" if row is not None else "") + (f" ({label})" if label else "")
        self.faults.append(Fault(self.table, rule, place, cause, row, is_confidential))
        if row is None:
            self.incomplete.add(self.table)

    def lose(self, rule: str, cause: str, row: int | None, label: str = "") -> None:
        """Record a fault that keeps a row out of the table."""
        self.fault(rule, cause, row, label)
        self.incomplete.add(self.table)

    def refuse(self, error: UnreadableError) -> None:
        self.lose(error.rule, error.cause, error.row)

    def setting(self, text: str) -> str:
        """Say where a setting for this table goes."""
        return f"{text} under [{self.table}] in {SETTINGS_FILE}"


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever a format's library raises as a damaged file.

    The library's own message is left out, because it can quote the file's cells.
    """
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:
        cause = f"it cannot be read as {kind}. It may be damaged, incomplete or locked with a password: save it again."
        raise UnreadableError("damaged_file", cause) from error


def quoted(text: str, length: int = 60) -> str:
    """Quote a name or a cell on one short line."""
    text = "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))
    return f'"{text}"' if len(text) <= length else f'"{text[:length]}..."'


def listed(items: Iterable[object], most: int = 8) -> str:
    return listing([str(item) for item in items], most)


def listed_rows(rows: list[int]) -> str:
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {listed(rows)}"
