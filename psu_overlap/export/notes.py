"""What the reader of an export has to be told."""

import polars as pl
import polars.selectors as cs

from psu_overlap.export.views import Views
from psu_overlap.store.database import Connection, rows
from psu_overlap.store.summary import Summary
from psu_overlap.wording import strata

VARIANCE = (
    "Overlap correlates the new strata, because their draws depend on the same initial sample. The usual stratified "
    "variance estimators assume independent strata, so they are approximate."
)
_ESTIMATORS = """
select
    count(*) filter (where not keeps_pairs) as given_up,
    count(*) filter (where keeps_pairs and selection_scheme = 'systematic' and by_chance > 1) as systematic,
    count(*) filter (where by_chance = 1) as alone
from (select *, sample_size - certainty_psus as by_chance from strata where design = 'new')
inner join stored_targets using (stratum)
where plan is not null and not is_self_representing
"""

_REVEALED = {
    None: "both samples and the seed",
    "field": "both samples. It has no seed, no plan and no other PSU",
    "weights": "the new sample. It has no seed, no plan and no other PSU",
}
_INCOMPLETE = {
    None: "stratum_overlap says which.",
    "field": "Their PSUs are missing, and an initial PSU that they could retain is undecided.",
    "weights": "Their PSUs are missing, so the weights do not cover the population.",
}

_LISTS = 'A list of ids is a JSON array, such as ["01001","01003"].'
FORMATS = {
    "csv": [
        "The files are UTF-8. Text is quoted and exact: read the id columns as text. A missing value is empty.",
        "A spreadsheet that opens a CSV file ignores the quotes: 01001 becomes 1001, a long number loses digits, and "
        "=1+1 runs as a formula. For a spreadsheet, export a workbook (--out results.xlsx).",
        _LISTS,
    ],
    "parquet": ["Ids are strings, and lists of ids are lists of strings."],
    "xlsx": [
        f"Ids are text. {_LISTS}",
        "A view too long for a sheet continues on the next, as events (2). Text too long for a cell continues in the "
        "next column, as absent (2): join the pieces with nothing between them.",
    ],
}


def cautions(summary: Summary, only: str | None) -> list[str]:
    totals, lines = summary.totals, []
    if unsolved := totals["strata"] - totals["solved_strata"]:
        lines.append(
            f"The redesign is incomplete: there is no plan and no draw for {unsolved:,} of {strata(totals['strata'])}. "
            + _INCOMPLETE[only]
        )
    if summary.has_selected:
        return [*lines, f"Confidential: the export reveals {_REVEALED[only]}."]
    lines.append("No sample was drawn, because the input has no `selected` column, so no PSU is listed as drawn.")
    return lines if only else [*lines, "Confidential: the export reveals the seed, and any earlier draw."]


def on_pairs(connection: Connection) -> list[str]:
    """Where pair probabilities serve no variance estimator, and what does. It depends on the designs alone."""
    counts, lines = rows(connection, _ESTIMATORS)[0], []
    if counts["given_up"]:
        lines.append(
            f"In {strata(counts['given_up'])} the method keeps each PSU's probability, but pair probabilities are not "
            "the design's, and none is given."
        )
    if counts["systematic"]:
        lines.append(
            f"In {strata(counts['systematic'])} the draw is systematic, so many pairs can never be drawn, and an "
            "estimator that uses pair probabilities is biased."
        )
    if lines:
        lines.append(
            "There, use the with-replacement estimator within `variance_stratum`, which pairs neighbours along the "
            "list, or successive differences in `selection_order`. Without an order, Brewer's approximation suits too."
        )
    if counts["alone"]:
        lines.append(
            f"In {strata(counts['alone'])} one PSU is drawn by chance, so no variance estimator is unbiased. "
            "`variance_stratum` collapses such strata in order of id, which overstates the variance."
        )
    return [" ".join(lines)] if lines else []


def spreadsheet_hazards(views: Views) -> list[str]:
    """CSV cannot mark text as text, and an id that is disguised for a spreadsheet no longer joins to the frame."""
    for pattern, fate in (r"^\s*[-=+@]", "run some text as a formula"), (r"^0\d+$", "drop the leading zeros of ids"):
        for frame in views.values():
            if any(column.str.contains(pattern).any() for column in frame.select(cs.by_dtype(pl.String))):
                return [f"Do not open these files in a spreadsheet: it would {fate}. For that, use --out results.xlsx."]
    return ["For a spreadsheet, use --out results.xlsx: it may turn the ids in a CSV file into numbers or dates."]
