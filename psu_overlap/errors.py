"""The errors that a user can mend. Each prints as a plain message."""

from collections.abc import Iterable
from dataclasses import dataclass


class OverlapError(Exception):
    """A problem with the input, the options or the database."""


class SolveError(OverlapError):
    """One stratum has no plan: the method does not suit it, it is too large, or its solve went wrong."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input."""

    table: str
    """The table's name, such as `new_psus`; empty where the input as a whole is at fault."""
    rule: str
    """A short name for the kind of fault."""
    place: str
    """What to open: the file, then the row and the id where there is one."""
    cause: str
    row: int | None = None
    is_confidential: bool = False
    """Whether the place or the cause could reveal which PSUs are in sample."""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class InputError(OverlapError):
    """Every fault that was found in the input."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        count = "1 fault" if len(self.faults) == 1 else f"{len(self.faults):,} faults"
        return "\n".join([f"The input has {count}.", *(f"  {fault}" for fault in self.faults)])
