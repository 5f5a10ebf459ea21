"""Apply rules to tables, keep a record of it, and word what fails."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from psu_overlap.errors import Fault
from psu_overlap.inputs.rules import Rule, Rules
from psu_overlap.tables import Reading


class Check(NamedTuple):
    """Some rules, and the frame that they judge."""

    table: str
    origin: str
    label: str
    """A format string that names one of the frame's rows. Empty where the table is judged as a whole."""
    frame: pl.DataFrame
    rules: list[Rule]

    def faults(self) -> Iterator[Fault]:
        for name, demand, cause, is_confidential in self.rules:
            if not self.label and not self.frame.select(demand.is_met).item():
                yield Fault(self.table, name, self.origin, cause, None, is_confidential)
            frame = self.frame.with_columns(demand.figures)
            for row in frame.filter(~demand.is_met & demand.is_told & bool(self.label)).iter_rows(named=True):
                shown = {column: "(blank)" if value is None else value for column, value in row.items()}
                place = f"{self.origin}, {self.label.format_map(shown)}"
                yield Fault(self.table, name, place, cause.format_map(shown), row["row"], is_confidential)


@dataclass(frozen=True)
class Judge:
    reading: Reading
    checks: list[Check] = field(default_factory=list)

    def __call__(self, table: str, label: str, frame: pl.DataFrame, rules: Rules) -> pl.DataFrame:
        """The frame with `is_sound`: whether a row is known to meet these rules, so that work can build on it."""
        stated = list(rules)
        if table in self.reading.tables:
            file = self.reading.tables[table].origin
            self.checks.append(Check(table, file if table in file else f"{file} ({table})", label, frame, stated))
        return frame.with_columns(is_sound=pl.all_horizontal(rule.demand.is_met.fill_null(False) for rule in stated))
