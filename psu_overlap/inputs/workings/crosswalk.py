"""The crosswalk's rows that concern these two designs."""

import polars as pl

from psu_overlap.inputs import rules
from psu_overlap.inputs.judging import Judge
from psu_overlap.inputs.workings.figures import complete
from psu_overlap.wording import listing, plural


def judged_crosswalk(judge: Judge, psus: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """A national crosswalk serves a survey of one region. Where no id at all is known, the ids are at fault."""
    rows = complete(judge.reading, "crosswalk")
    is_known = [pl.col(f"{design}_psu").is_in(own["psu"].drop_nulls().implode()) for design, own in psus.items()]
    is_outside = ~pl.any_horizontal(each.fill_null(False) for each in is_known)
    is_outside &= pl.any_horizontal(pl.col("initial_psu", "new_psu").is_not_null())
    if 0 < len(outside := rows.filter(is_outside)) < len(rows):
        ids = listing(outside.select(pl.coalesce("new_psu", "initial_psu")).to_series().unique().sort().to_list())
        judge.note("crosswalk", f"skipped {plural(len(outside), 'row')} of PSUs that neither design has: {ids}.")
        rows = rows.filter(~is_outside)
    judge("crosswalk", "row {row}, PSUs {initial_psu} and {new_psu}", rows, rules.crosswalk_rows(judge.reading, psus))
    return rows
