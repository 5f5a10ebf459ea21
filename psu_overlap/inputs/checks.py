"""Take an input through its rules, and list its faults."""

from typing import NamedTuple

import polars as pl

from psu_overlap.errors import Fault
from psu_overlap.inputs import rules
from psu_overlap.inputs.inherited import Inherited
from psu_overlap.inputs.judging import Check, Judge
from psu_overlap.inputs.workings.crosswalk import judged_crosswalk
from psu_overlap.inputs.workings.design import work_out
from psu_overlap.inputs.workings.earlier import take_over
from psu_overlap.inputs.workings.figures import Workings, complete, measure_of
from psu_overlap.inputs.workings.samples import judge_selected, judged_replicates
from psu_overlap.tables import COLUMNS, Reading


class Evidence(NamedTuple):
    """The input, with what was worked out from it and the rules that it was held to."""

    reading: Reading
    inherited: Inherited | None
    designs: dict[str, Workings]
    crosswalk: pl.DataFrame
    replicates: pl.DataFrame
    checks: list[Check]
    notes: list[str]
    """What the readers and the workings skipped or reinterpreted."""

    @property
    def given(self) -> dict[str, Workings]:
        """The designs that come from this input's own tables."""
        return {"new": self.designs["new"]} if self.inherited else self.designs

    def origin(self, table: str) -> str:
        return next(check.origin for check in self.checks if check.table == table)

    def faults(self) -> list[Fault]:
        faults, tables = dict.fromkeys(fault for check in self.checks for fault in check.faults()), list(COLUMNS)
        return [*self.reading.faults, *sorted(faults, key=lambda fault: (tables.index(fault.table), fault.row or 0))]


def gather(reading: Reading, inherited: Inherited | None = None) -> Evidence:
    judge = Judge(reading, notes=list(reading.notes))
    for name, table in reading.tables.items():
        measure = measure_of(table.frame) if name.endswith("psus") else ""
        judge(name, "", table.frame, rules.layout(reading, name, measure))
    if inherited:
        initial, replicates = take_over(judge, inherited), complete(reading, "initial_replicates").clear()
    else:
        initial = work_out(judge, "initial")
        judge_selected(judge, initial)
        replicates = judged_replicates(judge, initial)
    designs = {"initial": initial, "new": work_out(judge, "new")}
    crosswalk = judged_crosswalk(judge, {design: workings.psus for design, workings in designs.items()})
    return Evidence(reading, inherited, designs, crosswalk, replicates, judge.checks, judge.notes)
