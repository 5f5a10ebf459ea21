"""Every fault that an input can have, in a statistician's words. The suites in `expectations/` test the same rules."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from psu_overlap.errors import Fault
from psu_overlap.inputs.probabilities import NOISE
from psu_overlap.inputs.unread import is_blank, lost_rows
from psu_overlap.inputs.workings import Workings, complete, work_out
from psu_overlap.tables import COLUMNS, DESIGNS, Reading

_HINT = "Rename the column, or name it in a redesign.toml."


class Evidence(NamedTuple):
    """The input, with what was worked out from it."""

    reading: Reading
    designs: dict[str, Workings]
    crosswalk: pl.DataFrame

    def required_columns(self, table: str) -> list[str]:
        design, _, kind = table.partition("_")
        return ["psu", "stratum", self.designs[design].measure] if kind == "psus" else list(COLUMNS[table])

    def missing_columns(self, table: str) -> list[str]:
        return [name for name in self.required_columns(table) if name not in self.reading.tables[table].frame.columns]

    def is_known(self, column: str, design: str) -> pl.Expr:
        """Whether a column's id is one of a design's PSUs or strata. Null where it is blank, or they are unread."""
        values = self.designs[design].psus["stratum" if column == "stratum" else "psu"].drop_nulls()
        if values.is_empty() or lost_rows(self.reading, f"{design}_psus"):
            return pl.lit(None, pl.Boolean)
        return pl.col(column).is_in(values.implode())

    def origin(self, table: str) -> str:
        origin = self.reading.tables[table].origin
        return origin if table in origin else f"{origin} ({table})"


class _Rule(NamedTuple):
    name: str
    is_broken: pl.Expr
    cause: str
    """A format string over the frame's columns."""


def gather(reading: Reading) -> Evidence:
    return Evidence(reading, {design: work_out(reading, design) for design in DESIGNS}, complete(reading, "crosswalk"))


def find_faults(evidence: Evidence) -> list[Fault]:
    faults = list(evidence.reading.faults)
    for table in (name for name in COLUMNS if name in evidence.reading.tables):
        faults += sorted(_table_faults(evidence, table), key=lambda fault: fault.row or 0)
    return faults


def _table_faults(evidence: Evidence, table: str) -> Iterator[Fault]:
    origin, missing = evidence.origin(table), evidence.missing_columns(table)
    design, _, kind = table.partition("_")
    for column in missing:
        wanted = "size or probability" if (kind, column) == ("psus", "size") else column
        yield Fault(table, "column", origin, f"there is no column {wanted}. {_HINT}")
    if kind == "psus" and evidence.designs[design].psus.is_empty():
        yield Fault(table, "rows", origin, "the table has no rows.")

    for frame, label, rules in _rules(evidence, table):
        for rule in rules:
            for row in frame.filter(rule.is_broken).iter_rows(named=True):
                shown = {name: "(blank)" if value is None else value for name, value in row.items()}
                place, cause = f"{origin}, {label.format_map(shown)}", rule.cause.format_map(shown)
                yield Fault(table, rule.name, place, cause, row["row"], rule.name.startswith("selected"))


def _rules(evidence: Evidence, table: str) -> list[tuple[pl.DataFrame, str, list[_Rule]]]:
    """The frames that a table is judged by, each with how to name one of its rows, and its rules."""
    if table == "crosswalk":
        return [(evidence.crosswalk, "row {row}, PSUs {initial_psu} and {new_psu}", _crosswalk_rules(evidence))]
    design, kind = table.split("_")
    workings = evidence.designs[design]
    if kind == "psus":
        psus = _with_first_row(workings.psus, "psu")
        return [
            (psus, "row {row}, PSU {psu}", _psu_rules(evidence, design)),
            (workings.strata, "stratum {stratum} ({rows})", _stratum_rules(design)),
        ]
    if kind == "strata":
        rules = [
            *_blank(evidence, table, "stratum", "sample_size"),
            _repeated("stratum", "stratum"),
            _Rule("unknown", ~evidence.is_known("stratum", design), f"no PSU in {design}_psus is in this stratum."),
            _Rule(
                "range",
                (pl.col("sample_size") < 1) | (pl.col("sample_size") % 1 != 0),
                "the sample size is {sample_size:.16g}, but it must be a whole number, 1 or more.",
            ),
        ]
        return [(_with_first_row(workings.listed, "stratum"), "row {row}, stratum {stratum}", rules)]
    pairs = _with_first_row(workings.pairs, "low", "high")
    return [(pairs, "row {row}, pair {psu_a} and {psu_b}", _pair_rules(evidence, design))]


def _with_first_row(frame: pl.DataFrame, *key: str) -> pl.DataFrame:
    return frame.with_columns(first_row=pl.col("row").min().over(key))


def _blank(evidence: Evidence, table: str, *columns: str) -> list[_Rule]:
    return [_Rule("blank", is_blank(evidence.reading, table, column), f"{column} is blank.") for column in columns]


def _repeated(column: str, noun: str, hint: str = "") -> _Rule:
    is_repeat = pl.col(column).is_not_null() & (pl.col("row") > pl.col("first_row"))
    return _Rule("repeated", is_repeat, f"this {noun} is repeated: it is in row {{first_row}} already.{hint}")


def _not_negative(column: str) -> _Rule:
    return _Rule("range", pl.col(column) < 0, f"the {column} is {{{column}:.10g}}, but it cannot be negative.")


_PROBABILITY = _Rule(
    "range",
    ~pl.col("probability").is_between(0, 1 + NOISE),
    "the probability is {probability:.10g}, but it must lie between 0 and 1.",
)


def _psu_rules(evidence: Evidence, design: str) -> list[_Rule]:
    measure = evidence.designs[design].measure
    rules = [
        *_blank(evidence, f"{design}_psus", "psu", "stratum", measure),
        _repeated("psu", "PSU", " If each row is a part of a PSU, set `unit` in a redesign.toml."),
        _PROBABILITY if measure == "probability" else _not_negative("size"),
        _Rule(
            "pair_sum",
            pl.col("pair_miss") > pl.col("allowed_pair_miss"),
            f"its pairs in {design}_pairs add up to {{pair_total:.10g}}, but its probability in stratum {{stratum}} is "
            "{fitted:.10g}. Is a pair missing, or rounded too far? A pair that is left out has probability 0.",
        ),
    ]
    if design == "new":
        return [*rules, _not_negative("weight")]
    return [
        *rules,
        _Rule(
            "selected_certain",
            (pl.col("fitted") == 1) & ~pl.col("selected"),
            "it is certain to be drawn in stratum {stratum}, but it is not marked as selected.",
        ),
        _Rule(
            "selected_impossible",
            (pl.col("fitted") == 0) & pl.col("selected"),
            "it is marked as selected, but its probability in stratum {stratum} is 0.",
        ),
    ]


def _stratum_rules(design: str) -> list[_Rule]:
    rules = [
        _Rule(
            "sample_size",
            pl.col("sample_size") > pl.col("drawable"),
            "the sample size is {sample_size}, but only {drawable} of its {psus} PSUs can be drawn. "
            f"Set the sample size in {design}_strata, or check the PSUs.",
        ),
        _Rule(
            "sum",
            pl.col("miss") > pl.col("allowed_miss"),
            "the probabilities add up to {total:.10g}, but the sample size is {sample_size}. "
            "Is a PSU missing? To have probabilities computed, give a size column instead.",
        ),
        _Rule(
            "certainty",
            ~pl.col("has_room"),
            "the probabilities add up to {total:.10g}, and the certainty PSUs alone fill the sample size of "
            "{sample_size}. Give the probabilities with more decimals.",
        ),
        _Rule(
            "pair_fit",
            ~pl.col("is_fitted"),
            f"the pairs in {design}_pairs cannot be fitted to the PSUs' probabilities. Give both with more decimals.",
        ),
    ]
    if design == "new":
        return rules
    return [
        *rules,
        _Rule(
            "selected_count",
            pl.col("selected") != pl.col("sample_size"),
            "the number of PSUs marked as selected is {selected}, but the sample size is {sample_size}.",
        ),
        _Rule(
            "selected_pair",
            ~pl.col("is_pair_possible"),
            "the two PSUs marked as selected could not have been drawn together: initial_pairs gives them 0.",
        ),
    ]


def _pair_rules(evidence: Evidence, design: str) -> list[_Rule]:
    return [
        *_blank(evidence, f"{design}_pairs", "psu_a", "psu_b", "probability"),
        _repeated("low", "pair"),
        _PROBABILITY,
        _Rule("unknown", ~evidence.is_known("psu_a", design), f"PSU {{psu_a}} is not in {design}_psus."),
        _Rule("unknown", ~evidence.is_known("psu_b", design), f"PSU {{psu_b}} is not in {design}_psus."),
        _Rule("pair_same", pl.col("psu_a") == pl.col("psu_b"), "a pair needs two different PSUs."),
        _Rule(
            "pair_strata",
            pl.col("stratum_a") != pl.col("stratum_b"),
            "the PSUs are in different strata, {stratum_a} and {stratum_b}.",
        ),
        _Rule(
            "pair_size",
            pl.col("sample_size") != 2,
            "pairs are for a sample size of 2, but stratum {stratum} has a sample size of {sample_size}.",
        ),
    ]


def _crosswalk_rules(evidence: Evidence) -> list[_Rule]:
    initial, new = pl.col("initial_psu").is_not_null(), pl.col("new_psu").is_not_null()
    has_no_size = initial & new & is_blank(evidence.reading, "crosswalk", "size")
    rules = [_Rule("blank", has_no_size, "size is blank."), _not_negative("size")]
    for design in DESIGNS:
        hint = "For territory outside that frame, leave the id blank."
        cause = f"{design} PSU {{{design}_psu}} is not in {design}_psus. {hint}"
        rules.append(_Rule("unknown", ~evidence.is_known(f"{design}_psu", design), cause))
    return rules
