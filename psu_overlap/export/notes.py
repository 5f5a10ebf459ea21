"""What the reader of an export has to be told."""

from pathlib import Path

import polars as pl
import polars.selectors as cs

from psu_overlap import __version__
from psu_overlap.export.views import Views
from psu_overlap.store.runs import now
from psu_overlap.store.summary import Summary
from psu_overlap.wording import strata

VARIANCE = (
    "Overlap correlates the new strata, because their draws depend on the same initial sample. Probabilities within a "
    "stratum are exact, but the usual stratified variance estimators assume independent strata, so they are "
    "approximate."
)

_LISTS = 'A list of ids is a JSON array, such as ["01001","01003"].'
FORMATS = {
    "csv": [
        "The files are UTF-8. Text is quoted and exact: read the id columns as text. A missing value is empty.",
        "A spreadsheet that opens a CSV file ignores the quotes: 01001 becomes 1001, a long seed loses digits, and "
        "=1+1 runs as a formula. For a spreadsheet, export a workbook (--out results.xlsx).",
        _LISTS,
    ],
    "parquet": ["Ids are strings, and lists of ids are lists of strings. A seed needs a 64-bit integer."],
    "xlsx": [
        f"Ids and seeds are text. {_LISTS}",
        "A view too long for a sheet continues on the next, as events (2). Text too long for a cell continues in the "
        "next column, as absent (2): join the pieces with nothing between them.",
    ],
}


def provenance(db: Path, views: Views) -> str:
    run = views["runs"]["run"].last()
    return f"Exported from {db.name} after run {run!s}, on {now():%Y-%m-%d at %H:%M} UTC, by psu-overlap {__version__}."


def cautions(summary: Summary) -> list[str]:
    totals, lines = summary.totals, []
    if unsolved := totals["strata"] - totals["solved_strata"]:
        lines.append(
            f"The redesign is incomplete: there is no plan and no draw for {unsolved:,} of {strata(totals['strata'])}. "
            "stratum_overlap says which."
        )
    if summary.has_selected:
        lines.append("Confidential: the export reveals both samples and the seed.")
    else:
        lines.append("No sample was drawn, because the input has no `selected` column, so selection is empty.")
        lines.append("Confidential: the export reveals the seed, and any earlier draw.")
    return [*lines, f"selection_pairs has the pair probabilities of the PSUs drawn. {VARIANCE}"]


def spreadsheet_hazards(views: Views) -> list[str]:
    """CSV cannot mark text as text, and an id that is disguised for a spreadsheet no longer joins to the frame."""
    for pattern, fate in (r"^\s*[-=+@]", "run some text as a formula"), (r"^0\d+$", "drop the leading zeros of ids"):
        for frame in views.values():
            if any(column.str.contains(pattern).any() for column in frame.select(cs.by_dtype(pl.String))):
                return [f"Do not open these files in a spreadsheet: it would {fate}. For that, use --out results.xlsx."]
    return ["For a spreadsheet, use --out results.xlsx: it may turn the ids in a CSV file into numbers or dates."]
