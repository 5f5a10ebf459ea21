"""Take an input through its rules, and list its faults."""

from typing import NamedTuple

import polars as pl

from psu_overlap.errors import Fault
from psu_overlap.inputs import rules
from psu_overlap.inputs.judging import Check, Judge
from psu_overlap.inputs.workings import Workings, complete, measure_of, work_out
from psu_overlap.tables import COLUMNS, DESIGNS, Reading


class Evidence(NamedTuple):
    """The input, with what was worked out from it and the rules that it was held to."""

    reading: Reading
    designs: dict[str, Workings]
    crosswalk: pl.DataFrame
    checks: list[Check]

    def origin(self, table: str) -> str:
        return next(check.origin for check in self.checks if check.table == table)

    def faults(self) -> list[Fault]:
        faults, tables = dict.fromkeys(fault for check in self.checks for fault in check.faults()), list(COLUMNS)
        return [*self.reading.faults, *sorted(faults, key=lambda fault: (tables.index(fault.table), fault.row or 0))]


def gather(reading: Reading) -> Evidence:
    judge = Judge(reading)
    for name, table in reading.tables.items():
        measure = measure_of(table.frame) if name.endswith("psus") else ""
        judge(name, "", table.frame, rules.layout(reading, name, measure))
    designs = {design: work_out(judge, design) for design in DESIGNS}
    crosswalk, psus = complete(reading, "crosswalk"), {design: designs[design].psus for design in DESIGNS}
    judge("crosswalk", "row {row}, PSUs {initial_psu} and {new_psu}", crosswalk, rules.crosswalk_rows(reading, psus))
    return Evidence(reading, designs, crosswalk, judge.checks)
