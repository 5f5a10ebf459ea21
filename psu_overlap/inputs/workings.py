"""Work out each design's probabilities, in steps. Each step is judged, and the next builds only on what was sound.

So nothing here fails on bad input, and one fault is reported once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from psu_overlap.inputs import probabilities as calculate
from psu_overlap.inputs import rules
from psu_overlap.inputs.judging import Judge
from psu_overlap.maths.arrays import Indices
from psu_overlap.maths.designs.design import digest
from psu_overlap.tables import COLUMNS, Reading
from psu_overlap.wording import listing

Row = dict[str, Any]

_TEXT, _REAL, _WHOLE, _FLAG = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()
_STRATA = {
    **dict.fromkeys(["stratum", "rows", "checksum"], _TEXT),
    **dict.fromkeys(["row", "sample_size", "psus", "drawable", "certain", "selected"], _WHOLE),
    **dict.fromkeys(["total", "miss", "allowed_miss", "refit"], _REAL),
    **dict.fromkeys(["is_size_assumed", "is_fitted", "is_pair_possible"], _FLAG),
}
_PSU, _STRATUM = "row {row}, PSU {psu}", "stratum {stratum} ({rows})"


class Workings(NamedTuple):
    """One design. Every frame has all its columns; a figure that could not be worked out is null."""

    measure: str
    """`probability` or `size`: the column that the design is given by."""
    psus: pl.DataFrame
    strata: pl.DataFrame
    pairs: pl.DataFrame


def complete(reading: Reading, name: str) -> pl.DataFrame:
    """A table with all its columns, empty if it was left out."""
    schema = {"row": _WHOLE, **COLUMNS[name]} | ({"decimals": _WHOLE} if "probability" in COLUMNS[name] else {})
    frame = reading.tables[name].frame if name in reading.tables else pl.DataFrame(schema=schema)
    missing = [pl.lit(None).alias(column) for column in schema if column not in frame.columns]
    return frame.with_columns(missing).select(pl.col(column).cast(kind) for column, kind in schema.items())


def measure_of(psus: pl.DataFrame) -> str:
    is_given = "probability" in psus and ("size" not in psus or psus["probability"].is_not_null().any())
    return "probability" if is_given else "size"


def work_out(judge: Judge, design: str) -> Workings:
    reading, table = judge.reading, f"{design}_psus"
    measure = measure_of(reading.tables[table].frame) if table in reading.tables else "size"
    psus = judge(table, _PSU, complete(reading, table), rules.psu_rows(reading, design, measure))
    if design == "new" and psus["weight"].is_not_null().any():
        judge(table, _PSU, psus, [rules.in_range("weight")])
    listed = complete(reading, f"{design}_strata")
    listed = judge(f"{design}_strata", "row {row}, stratum {stratum}", listed, rules.strata_rows(reading, design, psus))

    sizes = dict(listed.select("stratum", pl.when("is_sound").then("sample_size")).iter_rows())
    members = {} if reading.incomplete & {table, f"{design}_strata"} else _sound_strata(psus.sort("psu"))
    # A row of the strata table that has no id may be meant for any stratum that has no row.
    sized = [name for name in sorted(members) if sizes.get(name, None not in sizes)]
    strata = pl.DataFrame([_totals(members[name], measure, sizes.get(name)) for name in sized], schema=_STRATA)
    strata = judge(table, _STRATUM, strata, rules.totals(design, measure))

    fit = calculate.rescale if measure == "probability" else calculate.proportional
    fitted = [
        members[name].select("row", fitted=fit(members[name][measure].to_numpy() + 0.0, size))
        for name, size in strata.filter("is_sound").select("stratum", "sample_size").iter_rows()
    ]
    workings = _with_pairs(judge, design, Workings(measure, _with(psus, fitted, "fitted"), strata, pl.DataFrame()))
    if design == "initial" and psus["selected"].is_not_null().any():
        judge(table, _PSU, workings.psus, rules.selected_psus())
    if strata["selected"].is_not_null().any():
        judge(table, _STRATUM, workings.strata, rules.selected_samples("initial_pairs" in reading.tables))
    return workings


def _with(frame: pl.DataFrame, parts: list[pl.DataFrame], *figures: str) -> pl.DataFrame:
    """Add figures that were worked out for some of the rows."""
    empty = pl.DataFrame(schema={"row": _WHOLE, **dict.fromkeys(figures, _REAL)})
    return frame.join(pl.concat([empty, *parts]), on="row", how="left", maintain_order="left")


def _sound_strata(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    parts = frame.drop_nulls("stratum").partition_by("stratum", as_dict=True)
    return {name: part for (name,), part in parts.items() if part["is_sound"].all()}


def _totals(psus: pl.DataFrame, measure: str, listed_size: float | None) -> Row:
    values = psus[measure].to_numpy() + 0.0  # no negative zero in the checksum
    rows = psus["row"].sort().to_list()
    row: Row = {"stratum": psus["stratum"][0], "row": rows[0], "rows": _rows_in_words(rows), "psus": len(values)}
    row |= {"drawable": int((values > 0).sum()), "is_size_assumed": listed_size is None}
    usual = max(1, round(math.fsum(values.tolist()))) if measure == "probability" else min(2, len(values))
    size = row["sample_size"] = usual if listed_size is None else int(min(listed_size, 2**53))
    row["checksum"] = digest(psus["psu"].to_list(), measure, values.tolist(), size)
    if "selected" in psus and not psus["selected"].has_nulls():
        row["selected"] = psus["selected"].sum()
    if measure == "probability":
        rounding = calculate.rounding(values, psus["decimals"].to_numpy())
        row |= {"total": math.fsum(values.tolist()), "certain": int((values >= calculate.CERTAIN).sum())}
        row |= {"miss": abs(row["total"] - size), "allowed_miss": float(calculate.allowed_miss(rounding.sum()))}
    return row


def _rows_in_words(rows: list[int]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]}"
    is_unbroken = rows[-1] - rows[0] < len(rows)
    return f"rows {rows[0]}-{rows[-1]}" if is_unbroken else f"rows {listing([str(row) for row in rows], 5)}"


def _with_pairs(judge: Judge, design: str, workings: Workings) -> Workings:
    (measure, psus, strata, _), reading, table = workings, judge.reading, f"{design}_pairs"
    pairs = _place_pairs(complete(reading, table), psus, strata)
    pairs = judge(table, "row {row}, pair {psu_a} and {psu_b}", pairs, rules.pair_rows(reading, design, psus))
    if table not in reading.tables:
        return Workings(measure, psus, strata, _with(pairs, [], "fitted"))
    listed = {} if table in reading.incomplete else _sound_strata(pairs.sort("low", "high"))
    members = _sound_strata(psus.drop_nulls("fitted").sort("psu"))
    totals = [_pair_totals(listed[name], members[name], measure) for name in listed if name in members]
    psus = _with(psus, totals, "pair_total", "pair_miss", "allowed_pair_miss")
    psus = judge(f"{design}_psus", _PSU, psus, rules.pair_totals(design))

    fitted, by_name = [], {row["stratum"]: row for row in strata.iter_rows(named=True)}
    for name, own in _sound_strata(psus.sort("psu")).items():
        stratum, positions, given = by_name[name], _positions(listed[name], own), listed[name]["probability"].to_numpy()
        stratum["checksum"] = digest(stratum["checksum"], positions[given > 0].tolist(), given[given > 0].tolist())
        fit = calculate.fit_pairs(positions, given, own["fitted"].to_numpy())
        stratum["is_fitted"] = fit is not None
        if fit is not None:
            stratum["refit"] = float(np.abs(fit - given).max())
            if stratum["selected"] == 2:
                stratum["is_pair_possible"] = bool(fit[own["selected"].to_numpy()[positions].all(axis=1)].any())
            fitted.append(listed[name].select("row", fitted=fit))
    strata = pl.DataFrame(list(by_name.values()), schema=_STRATA)
    judge(f"{design}_psus", _STRATUM, strata, rules.pair_fit(design))
    return Workings(measure, psus, strata, _with(pairs, fitted, "fitted"))


def _place_pairs(pairs: pl.DataFrame, psus: pl.DataFrame, strata: pl.DataFrame) -> pl.DataFrame:
    homes = psus.drop_nulls("psu").unique("psu", keep="first")
    for side in "ab":
        home = homes.select(pl.col("psu").alias(f"psu_{side}"), pl.col("stratum").alias(f"stratum_{side}"))
        pairs = pairs.join(home, on=f"psu_{side}", how="left")
    pairs = pairs.with_columns(
        stratum=pl.coalesce("stratum_a", "stratum_b"),
        low=pl.min_horizontal("psu_a", "psu_b"),
        high=pl.max_horizontal("psu_a", "psu_b"),
    ).join(strata.select("stratum", "sample_size"), on="stratum", how="left")
    return pairs.sort("row")


def _positions(pairs: pl.DataFrame, psus: pl.DataFrame) -> Indices:
    return np.column_stack([psus["psu"].search_sorted(pairs[side]) for side in ("low", "high")]).astype(np.int64)


def _pair_totals(pairs: pl.DataFrame, psus: pl.DataFrame, measure: str) -> pl.DataFrame:
    positions, given, fitted = _positions(pairs, psus), pairs["probability"].to_numpy(), psus["fitted"].to_numpy()
    totals = calculate.by_psu(positions, given, len(psus))
    rounding = calculate.by_psu(positions, calculate.rounding(given, pairs["decimals"].to_numpy()), len(psus))
    if measure == "probability":
        stated = psus["probability"].to_numpy()
        rounding += calculate.rounding(stated, psus["decimals"].to_numpy()) + np.abs(stated - fitted)
    allowed = calculate.allowed_miss(rounding)
    return psus.select("row", pair_total=totals, pair_miss=np.abs(totals - fitted), allowed_pair_miss=allowed)
