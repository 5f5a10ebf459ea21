"""Add up the units, such as counties, that PSUs are made of."""

import math
from collections import defaultdict
from functools import partial
from typing import Any

from psu_overlap.readers.findings import Findings, quoted
from psu_overlap.readers.values.columns import Columns

_SHARED = ("stratum", "probability", "weight", "selected")


def check_units(columns: Columns, findings: Findings) -> None:
    """Report the units that are blank, or that would be counted twice."""
    first_rows: dict[str, int] = {}
    for index, (row, unit) in enumerate(zip(columns.rows, columns.values["unit"], strict=True)):
        if unit is None:
            if ("unit", row) not in columns.unreadable:
                findings.fault("blank_unit", "the unit is blank. Fill it in.", row, columns.label(index))
        elif first_rows.setdefault(unit, row) != row:
            cause = f"unit {quoted(unit)} is also in row {first_rows[unit]}. Keep one row for each unit."
            findings.fault("repeated_unit", cause, row, columns.label(index))


def merge_units(units: Columns, findings: Findings) -> Columns:
    """One row for each PSU, numbered as its first unit."""
    members: dict[str | int, list[int]] = defaultdict(list)
    for index, psu in enumerate(units.values["psu"]):
        members[index if psu is None else psu].append(index)
    groups = list(members.values())

    merged = Columns([units.rows[group[0]] for group in groups], parts=units.parts)
    merged.values["psu"] = [units.values["psu"][group[0]] for group in groups]
    for column in _SHARED:
        if column in units.values:
            merged.values[column] = [_shared_value(units, column, group, findings) for group in groups]
    if "decimals" in units.values:
        decimals = units.values["decimals"]
        merged.values["decimals"] = [
            max((decimals[index] for index in group if decimals[index] is not None), default=None) for group in groups
        ]
    if "size" in units.values:
        size_findings = Findings() if units.has_probabilities else findings
        merged.values["size"] = [_total_size(units, group, size_findings) for group in groups]
    for column, values in merged.values.items():
        for row, group, value in zip(merged.rows, groups, values, strict=True):
            if value is None and (column == "size" or (column, units.rows[group[0]]) in units.unreadable):
                merged.unreadable.add((column, row))
    return merged


def _shared_value(units: Columns, column: str, group: list[int], findings: Findings) -> Any:
    values = units.values[column]
    first, *others = [index for index in group if (column, units.rows[index]) not in units.unreadable] or group[:1]
    for index in others:
        if values[index] != values[first]:
            here, there = ("blank" if values[each] is None else quoted(str(values[each])) for each in (index, first))
            fix = "Give all units of a PSU the PSU's own value."
            cause = f"{column} is {here} here and {there} in row {units.rows[first]}. {fix}"
            report = partial(findings.fault, is_confidential=True) if column == "selected" else findings.lose
            report("units_disagree", cause, units.rows[index], units.label(index))
            break
    return values[first]


def _total_size(units: Columns, group: list[int], findings: Findings) -> float | None:
    """The exact sum. A blank or negative size is reported here, because the sum would hide it."""
    sizes = [units.values["size"][index] for index in group]
    for index, size in zip(group, sizes, strict=True):
        row = units.rows[index]
        if (size is None or size < 0) and ("size", row) not in units.unreadable:
            cause = f"this unit's size is {'blank' if size is None else 'negative'}. Enter a size of 0 or more."
            findings.fault("unit_size", cause, row, units.label(index))
    if any(size is None or size < 0 for size in sizes):
        return None
    try:
        return math.fsum(sizes)
    except OverflowError:
        cause = "the sizes of this PSU's units are too large to add up. Scale all sizes down."
        findings.fault("unit_size", cause, units.rows[group[0]], units.label(group[0]))
        return None
