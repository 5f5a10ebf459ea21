"""Every rule that an input must meet, stated once. Both the faults and the suites in `expectations/` are built from it.

A rule about a stratum's sums or a PSU's pairs judges figures that `workings` has added to the table. They are null, and
so not judged, where an earlier fault makes them meaningless.
"""

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from psu_overlap.inputs.demands import Demand, always, at_most, between, equal, filled, name_of, unique
from psu_overlap.inputs.probabilities import NOISE
from psu_overlap.tables import COLUMNS, Reading

FAMILIES = {
    "column": "the required columns are there",
    "rows": "there are rows",
    "blank": "no required cell is blank",
    "repeated": "nothing is repeated",
    "range": "numbers are in range",
    "unknown": "every id is known",
    "sample_size": "each stratum has enough PSUs",
    "sum": "probabilities add up to the sample size",
    "certainty": "certainty PSUs fit the sample size",
    "pair": "pairs agree with their PSUs",
    "selected": "the initial sample is possible under its design",
}
"""What the rules see to, in plain words. A rule's family is its name, or the first word of it."""


class Rule(NamedTuple):
    name: str
    demand: Demand
    cause: str
    """A format string over the columns of the row that breaks it."""
    is_confidential: bool = False


Rules = Iterable[Rule]


def layout(reading: Reading, table: str, measure: str = "") -> Rules:
    for column in ["psu", "stratum", measure] if measure else COLUMNS[table]:
        wanted = "size or probability" if column == measure == "size" else column
        cause = f"there is no column {wanted}. Rename the column, or name it in a redesign.toml."
        yield Rule("column", Demand("exists", (column,), pl.lit(column in reading.tables[table].frame)), cause)
    if measure:
        yield Rule("rows", Demand("has_rows", (), pl.len() > 0), "the table has no rows.")


def psu_rows(reading: Reading, design: str, measure: str) -> Rules:
    yield from _filled(reading, f"{design}_psus", "psu", "stratum", measure)
    yield _repeated("PSU", "psu", hint=" If each row is a part of a PSU, set `unit` in a redesign.toml.")
    yield in_range(measure)


def strata_rows(reading: Reading, design: str, psus: pl.DataFrame) -> Rules:
    yield from _filled(reading, f"{design}_strata", "stratum", "sample_size")
    yield _repeated("stratum", "stratum")
    yield _known(reading, design, "stratum", psus["stratum"], f"no PSU in {design}_psus is in this stratum.")
    for demand in between("sample_size", 1), always((pl.col("sample_size") % 1).alias("sample_size_fraction"), 0):
        yield Rule("range", demand, "the sample size is {sample_size:.16g}, but it must be a whole number, 1 or more.")


def totals(design: str, measure: str) -> Rules:
    yield Rule(
        "sample_size",
        at_most("sample_size", "drawable"),
        "the sample size is {sample_size}, but only {drawable} of its {psus} PSUs can be drawn. "
        f"Set the sample size in {design}_strata, or check the PSUs.",
    )
    if measure == "probability":
        yield Rule(
            "sum",
            at_most("miss", "allowed_miss"),
            "the probabilities add up to {total:.10g}, but the sample size is {sample_size}. "
            "Is a PSU missing? To have probabilities computed, give a size column instead.",
        )
        is_judged = (pl.col("miss") <= pl.col("allowed_miss")) & (pl.col("sample_size") <= pl.col("drawable"))
        has_room = (pl.col("certain") < pl.col("sample_size")) | (pl.col("miss") <= NOISE)
        yield Rule(
            "certainty",
            always(pl.when(is_judged).then(has_room).alias("has_room")),
            "the probabilities add up to {total:.10g}, and the certainty PSUs alone fill the sample size of "
            "{sample_size}. Give the probabilities with more decimals.",
        )


def pair_rows(reading: Reading, design: str, psus: pl.DataFrame) -> Rules:
    yield from _filled(reading, f"{design}_pairs", "psu_a", "psu_b", "probability")
    yield _repeated("pair", "low", "high")
    yield in_range("probability")
    for column in "psu_a", "psu_b":
        yield _known(reading, design, column, psus["psu"], f"PSU {{{column}}} is not in {design}_psus.")
    has_two_psus = (pl.col("psu_a") != pl.col("psu_b")).alias("has_two_psus")
    yield Rule("pair_same", always(has_two_psus), "a pair needs two different PSUs.")
    cause = "the PSUs are in different strata, {stratum_a} and {stratum_b}."
    yield Rule("pair_strata", equal("stratum_a", "stratum_b"), cause)
    cause = "pairs are for a sample size of 2, but stratum {stratum} has a sample size of {sample_size}."
    yield Rule("pair_size", always("sample_size", 2), cause)


def pair_totals(design: str) -> Rules:
    yield Rule(
        "pair_sum",
        at_most("pair_miss", "allowed_pair_miss"),
        f"its pairs in {design}_pairs add up to {{pair_total:.10g}}, but its probability in stratum {{stratum}} is "
        "{fitted:.10g}. Is a pair missing, or rounded too far? A pair that is left out has probability 0.",
    )


def pair_fit(design: str) -> Rules:
    cause = f"the pairs in {design}_pairs cannot be fitted to the PSUs' probabilities. Give both with more decimals."
    yield Rule("pair_fit", always("is_fitted"), cause)


def selected_psus() -> Rules:
    for name, probability, cause in (
        ("certain", 1, "it is certain to be drawn in stratum {stratum}, but it is not marked as selected."),
        ("impossible", 0, "it is marked as selected, but its probability in stratum {stratum} is 0."),
    ):
        mark = pl.when(pl.col("fitted") == probability).then("selected").alias(f"selected_if_{name}")
        yield Rule(f"selected_{name}", always(mark, bool(probability)), cause, is_confidential=True)


def selected_samples(has_pairs: bool) -> Rules:
    cause = "the number of PSUs marked as selected is {selected}, but the sample size is {sample_size}."
    yield Rule("selected_count", equal("selected", "sample_size"), cause, is_confidential=True)
    if has_pairs:
        cause = "the two PSUs marked as selected could not have been drawn together: initial_pairs gives them 0."
        yield Rule("selected_pair", always("is_pair_possible"), cause, is_confidential=True)


def crosswalk_rows(reading: Reading, psus: dict[str, pl.DataFrame]) -> Rules:
    is_one_sided = pl.col("initial_psu").is_null() | pl.col("new_psu").is_null()
    yield from _filled(reading, "crosswalk", pl.coalesce("size", pl.when(is_one_sided).then(0.0)))
    yield in_range("size")
    for design, frame in psus.items():
        hint = "For territory outside that frame, leave the id blank."
        cause = f"{design} PSU {{{design}_psu}} is not in {design}_psus. {hint}"
        yield _known(reading, design, f"{design}_psu", frame["psu"], cause)


def _filled(reading: Reading, name: str, *columns: str | pl.Expr) -> Rules:
    table = reading.tables.get(name)
    for column in columns:
        if table and (named := name_of(column)) in table.frame.columns:
            yield Rule("blank", filled(column, table.unread.get(named, frozenset())), f"{named} is blank.")


def _repeated(noun: str, *key: str, hint: str = "") -> Rule:
    return Rule("repeated", unique(*key), f"this {noun} is repeated: it is in row {{first_row}} already.{hint}")


def in_range(column: str) -> Rule:
    high, but = (1 + NOISE, "must lie between 0 and 1") if column == "probability" else (None, "cannot be negative")
    return Rule("range", between(column, 0, high), f"the {column} is {{{column}:.10g}}, but it {but}.")


def _known(reading: Reading, design: str, column: str, ids: pl.Series, cause: str) -> Rule:
    """Judged through a derived column: Great Expectations takes seconds to copy a national frame's set of ids."""
    ids = ids.drop_nulls()
    is_unread = ids.is_empty() or f"{design}_psus" in reading.incomplete
    is_known = pl.lit(None, pl.Boolean) if is_unread else pl.col(column).is_in(ids.implode())
    return Rule("unknown", always(is_known.alias(f"is_{column}_known")), cause)
