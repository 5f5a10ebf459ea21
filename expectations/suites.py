"""The suites. Each expectation is filed under the name of the rule whose fault `psu_overlap.inputs.checks` words.

A stratum's sums and a PSU's pair totals are columns that were worked out from the input. They are null, and so not
judged, where an earlier fault makes them meaningless. Whether an id is known is such a column too: Great Expectations
copies a set of values thousands of times, which takes seconds with a national frame's ids.
"""

from collections.abc import Iterator
from typing import Final, NamedTuple

import great_expectations.expectations as gx
import polars as pl
from great_expectations.expectations.expectation import Expectation

from psu_overlap.inputs.checks import Evidence
from psu_overlap.inputs.probabilities import NOISE
from psu_overlap.tables import DESIGNS

Rules = list[tuple[str, Expectation]]


class Suite(NamedTuple):
    table: str
    frame: pl.DataFrame
    rules: Rules


def suites(evidence: Evidence) -> Iterator[Suite]:
    for name, table in evidence.reading.tables.items():
        rules: Rules = [("column", gx.ExpectColumnToExist(column=column)) for column in evidence.required_columns(name)]
        if name.endswith("psus"):
            rules.append(("rows", gx.ExpectTableRowCountToBeBetween(min_value=1)))
        yield Suite(name, table.frame, rules)
    every = [_crosswalk(evidence)]
    for design in DESIGNS:
        every += [suite(evidence, design) for suite in (_psus, _stratum_totals, _strata, _pairs)]
    yield from (suite for suite in every if suite.table in evidence.reading.tables)


def _psus(evidence: Evidence, design: str) -> Suite:
    workings = evidence.designs[design]
    frame, ceiling = workings.psus, 1 + NOISE if workings.measure == "probability" else None
    rules: Rules = [
        *_filled(evidence, f"{design}_psus", "psu", "stratum", workings.measure),
        ("repeated", gx.ExpectColumnValuesToBeUnique(column="psu")),
        ("range", gx.ExpectColumnValuesToBeBetween(column=workings.measure, min_value=0, max_value=ceiling)),
    ]
    if f"{design}_pairs" in evidence.reading.tables:
        rules.append(("pair_sum", _at_most("pair_miss", "allowed_pair_miss")))
    if design == "new" and frame["weight"].is_not_null().any():
        rules.append(("range", gx.ExpectColumnValuesToBeBetween(column="weight", min_value=0)))
    if design == "initial" and frame["selected"].is_not_null().any():
        frame = frame.with_columns(
            selected_if_certain=pl.when(pl.col("fitted") == 1).then("selected"),
            selected_if_impossible=pl.when(pl.col("fitted") == 0).then("selected"),
        )
        rules += [
            ("selected_certain", _always("selected_if_certain", True)),
            ("selected_impossible", _always("selected_if_impossible", False)),
        ]
    return Suite(f"{design}_psus", frame, rules)


def _stratum_totals(evidence: Evidence, design: str) -> Suite:
    workings = evidence.designs[design]
    rules: Rules = [("sample_size", _at_most("sample_size", "drawable"))]
    if workings.measure == "probability":
        rules += [("sum", _at_most("miss", "allowed_miss")), ("certainty", _always("has_room", True))]
    if f"{design}_pairs" in evidence.reading.tables:
        rules.append(("pair_fit", _always("is_fitted", True)))
    if workings.strata["selected"].is_not_null().any():
        same = gx.ExpectColumnPairValuesToBeEqual(column_A="selected", column_B="sample_size", ignore_row_if=_EITHER)
        rules.append(("selected_count", same))
        if "initial_pairs" in evidence.reading.tables:
            rules.append(("selected_pair", _always("is_pair_possible", True)))
    return Suite(f"{design}_psus", workings.strata, rules)


def _strata(evidence: Evidence, design: str) -> Suite:
    frame = evidence.designs[design].listed.with_columns(
        sample_size_fraction=pl.col("sample_size") % 1, is_stratum_known=evidence.is_known("stratum", design)
    )
    rules: Rules = [
        *_filled(evidence, f"{design}_strata", "stratum", "sample_size"),
        ("repeated", gx.ExpectColumnValuesToBeUnique(column="stratum")),
        _known("stratum"),
        ("range", gx.ExpectColumnValuesToBeBetween(column="sample_size", min_value=1)),
        ("range", _always("sample_size_fraction", 0)),
    ]
    return Suite(f"{design}_strata", frame, rules)


def _pairs(evidence: Evidence, design: str) -> Suite:
    frame = evidence.designs[design].pairs.with_columns(
        has_two_psus=pl.col("psu_a") != pl.col("psu_b"),
        is_psu_a_known=evidence.is_known("psu_a", design),
        is_psu_b_known=evidence.is_known("psu_b", design),
    )
    together = gx.ExpectColumnPairValuesToBeEqual(column_A="stratum_a", column_B="stratum_b", ignore_row_if=_EITHER)
    rules: Rules = [
        *_filled(evidence, f"{design}_pairs", "psu_a", "psu_b", "probability"),
        ("repeated", gx.ExpectCompoundColumnsToBeUnique(column_list=["low", "high"])),
        ("range", gx.ExpectColumnValuesToBeBetween(column="probability", min_value=0, max_value=1 + NOISE)),
        _known("psu_a"),
        _known("psu_b"),
        ("pair_same", _always("has_two_psus", True)),
        ("pair_strata", together),
        ("pair_size", _always("sample_size", 2)),
    ]
    return Suite(f"{design}_pairs", frame, rules)


def _crosswalk(evidence: Evidence) -> Suite:
    is_one_sided = pl.col("initial_psu").is_null() | pl.col("new_psu").is_null()
    frame = evidence.crosswalk.with_columns(
        size=pl.coalesce("size", pl.when(is_one_sided).then(0.0)),
        is_initial_psu_known=evidence.is_known("initial_psu", "initial"),
        is_new_psu_known=evidence.is_known("new_psu", "new"),
    )
    rules: Rules = [
        *_filled(evidence, "crosswalk", "size"),
        ("range", gx.ExpectColumnValuesToBeBetween(column="size", min_value=0)),
        _known("initial_psu"),
        _known("new_psu"),
    ]
    return Suite("crosswalk", frame, rules)


_EITHER: Final = "either_value_is_missing"


def _filled(evidence: Evidence, table: str, *columns: str) -> Rules:
    missing = evidence.missing_columns(table) if table in evidence.reading.tables else columns
    return [("blank", gx.ExpectColumnValuesToNotBeNull(column=column)) for column in columns if column not in missing]


def _known(column: str) -> tuple[str, Expectation]:
    return "unknown", _always(f"is_{column}_known", True)


def _always(column: str, value: bool | int) -> Expectation:
    return gx.ExpectColumnValuesToBeInSet(column=column, value_set=[value])


def _at_most(column: str, limit: str) -> Expectation:
    return gx.ExpectColumnPairValuesAToBeGreaterThanB(
        column_A=limit, column_B=column, or_equal=True, ignore_row_if=_EITHER
    )
