"""Work out each design's probabilities, beside the figures that the checks judge them by.

Nothing here fails on bad input. A stratum with a faulty row is passed over, so that one fault is reported once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from psu_overlap.inputs import probabilities as calculate
from psu_overlap.inputs.unread import lost_rows
from psu_overlap.maths.arrays import Floats
from psu_overlap.maths.designs.design import digest
from psu_overlap.tables import COLUMNS, Reading
from psu_overlap.wording import listing

Row = dict[str, Any]
Columns = dict[str, list[Any]]

_TEXT, _REAL, _WHOLE, _FLAG = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()
_STRATA = {
    **dict.fromkeys(["stratum", "rows", "checksum"], _TEXT),
    **dict.fromkeys(["row", "sample_size", "psus", "drawable", "selected"], _WHOLE),
    **dict.fromkeys(["total", "miss", "allowed_miss", "refit"], _REAL),
    **dict.fromkeys(["is_size_assumed", "has_room", "is_fitted", "is_pair_possible"], _FLAG),
}
_PSUS = {"row": _WHOLE, **dict.fromkeys(["fitted", "pair_total", "pair_miss", "allowed_pair_miss"], _REAL)}


class Workings(NamedTuple):
    """One design. Every frame has all its columns; a figure that could not be worked out is null."""

    measure: str
    """`probability` or `size`: the column that the design is given by."""
    psus: pl.DataFrame
    listed: pl.DataFrame
    """The strata table, as given."""
    strata: pl.DataFrame
    pairs: pl.DataFrame


def complete(reading: Reading, name: str) -> pl.DataFrame:
    """A table with all its columns, empty if it was left out."""
    schema = {"row": _WHOLE, **COLUMNS[name]} | ({"decimals": _WHOLE} if "probability" in COLUMNS[name] else {})
    if name not in reading.tables:
        return pl.DataFrame(schema=schema)
    frame = reading.tables[name].frame
    missing = [pl.lit(None).alias(column) for column in schema if column not in frame.columns]
    return frame.with_columns(missing).select(pl.col(column).cast(kind) for column, kind in schema.items())


def work_out(reading: Reading, design: str) -> Workings:
    psus, listed, pairs = (complete(reading, f"{design}_{table}") for table in ("psus", "strata", "pairs"))
    given = reading.tables[f"{design}_psus"].frame.columns if f"{design}_psus" in reading.tables else []
    is_blank = psus["probability"].is_null().all()
    measure = "size" if "probability" not in given or (is_blank and "size" in given) else "probability"
    pairs = _place_pairs(pairs, psus)

    ceiling = 1 + calculate.NOISE if measure == "probability" else math.inf
    is_sound = pl.col(measure).is_between(0, ceiling).fill_null(False) & pl.col("psu").is_unique()
    sound = psus.with_columns(is_sound=is_sound & pl.col("psu").is_not_null()).drop_nulls("stratum").sort("psu")
    is_whole = (pl.col("sample_size") >= 1) & (pl.col("sample_size") % 1 == 0) & pl.col("stratum").is_unique()
    sizes = dict(listed.select("stratum", pl.when(is_whole).then("sample_size")).iter_rows())
    pairs_of = pairs.sort("low", "high").partition_by("stratum", as_dict=True)
    is_unread = lost_rows(reading, f"{design}_psus") or lost_rows(reading, f"{design}_strata")
    if lost_rows(reading, f"{design}_pairs"):
        pairs_of = {}

    stratum_rows, psu_rows, pair_rows = [], [], []
    for key, frame in sound.partition_by("stratum", as_dict=True).items():
        columns = frame.to_dict(as_series=False)
        # A row of the strata table that has no id may be meant for any stratum that has no row.
        is_size_faulty = sizes[key[0]] is None if key[0] in sizes else None in sizes
        if is_unread or is_size_faulty or not all(columns["is_sound"]):
            continue
        stratum, fitted = _stratum(columns, measure, sizes.get(key[0]))
        stratum_rows.append(stratum)
        if fitted is not None:
            rows = [{"row": row, "fitted": p} for row, p in zip(columns["row"], fitted.tolist(), strict=True)]
            if key in pairs_of and stratum["sample_size"] == 2 and pairs_of[key]["is_sound"].all():
                pair_rows += _fit(pairs_of[key].to_dict(as_series=False), columns, fitted, stratum, rows)
            psu_rows += rows

    strata = pl.DataFrame(stratum_rows, schema=_STRATA).sort("stratum")
    pairs = pairs.join(pl.DataFrame(pair_rows, schema={"row": _WHOLE, "fitted": _REAL}), on="row", how="left")
    pairs = pairs.join(strata.select("stratum", "sample_size"), on="stratum", how="left")
    psus = psus.join(pl.DataFrame(psu_rows, schema=_PSUS), on="row", how="left")
    return Workings(measure, psus.sort("row"), listed, strata, pairs.sort("row"))


def _place_pairs(pairs: pl.DataFrame, psus: pl.DataFrame) -> pl.DataFrame:
    homes = psus.drop_nulls("psu").unique("psu", keep="first")
    for side in "ab":
        home = homes.select(pl.col("psu").alias(f"psu_{side}"), pl.col("stratum").alias(f"stratum_{side}"))
        pairs = pairs.join(home, on=f"psu_{side}", how="left")
    pairs = pairs.with_columns(
        stratum=pl.coalesce("stratum_a", "stratum_b"),
        low=pl.min_horizontal("psu_a", "psu_b"),
        high=pl.max_horizontal("psu_a", "psu_b"),
    )
    is_sound = (
        (pl.col("stratum_a") == pl.col("stratum_b"))
        & (pl.col("low") != pl.col("high"))
        & pl.struct("low", "high").is_unique()
        & pl.col("probability").is_between(0, 1 + calculate.NOISE)
    )
    return pairs.with_columns(is_sound=is_sound.fill_null(False))


def _stratum(columns: Columns, measure: str, listed_size: float | None) -> tuple[Row, Floats | None]:
    values = np.array(columns[measure]) + 0.0  # no negative zero in the checksum
    row: Row = {
        "stratum": columns["stratum"][0],
        "row": min(columns["row"]),
        "rows": _rows_in_words(sorted(columns["row"])),
        "psus": len(values),
        "drawable": int((values > 0).sum()),
        "is_size_assumed": listed_size is None,
    }
    if measure == "probability":
        row["total"] = math.fsum(values.tolist())
    usual = max(1, round(row["total"])) if measure == "probability" else min(2, len(values))
    size = row["sample_size"] = usual if listed_size is None else int(min(listed_size, 2**53))
    row["checksum"] = digest(columns["psu"], measure, values.tolist(), size)
    if None not in columns.get("selected", [None]):
        row["selected"] = sum(columns["selected"])
    if measure == "size":
        return row, calculate.proportional(values, size) if size <= row["drawable"] else None

    rounding = calculate.rounding(values, np.array(columns["decimals"]))
    row["miss"], row["allowed_miss"] = abs(row["total"] - size), float(calculate.allowed_miss(rounding.sum()))
    if row["miss"] > row["allowed_miss"] or size > row["drawable"]:
        return row, None
    row["has_room"] = bool((values >= calculate.CERTAIN).sum() < size or row["miss"] <= calculate.NOISE)
    return row, calculate.rescale(values, size) if row["has_room"] else None


def _rows_in_words(rows: list[int]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]}"
    is_unbroken = rows[-1] - rows[0] < len(rows)
    return f"rows {rows[0]}-{rows[-1]}" if is_unbroken else f"rows {listing([str(row) for row in rows], 5)}"


def _fit(pairs: Columns, psus: Columns, probabilities: Floats, stratum: Row, psu_rows: list[Row]) -> list[Row]:
    """Fit a stratum's listed pairs. The figures for the checks go into `stratum` and `psu_rows`."""
    position = {psu: at for at, psu in enumerate(psus["psu"])}
    members = np.array([[position[psu] for psu in pairs[side]] for side in ("low", "high")]).T
    given = np.array(pairs["probability"])
    is_listed = given > 0
    stratum["checksum"] = digest(stratum["checksum"], members[is_listed].tolist(), given[is_listed].tolist())

    totals = calculate.by_psu(members, given, len(position))
    rounding = calculate.by_psu(members, calculate.rounding(given, np.array(pairs["decimals"])), len(position))
    if "miss" in stratum:
        stated = np.array(psus["probability"])
        rounding += calculate.rounding(stated, np.array(psus["decimals"])) + np.abs(stated - probabilities)
    misses, allowed = np.abs(totals - probabilities), calculate.allowed_miss(rounding)
    for row, total, miss, most in zip(psu_rows, totals.tolist(), misses.tolist(), allowed.tolist(), strict=True):
        row.update(pair_total=total, pair_miss=miss, allowed_pair_miss=most)
    if (misses > allowed).any():
        return []

    fitted = calculate.fit_pairs(members, given, probabilities)
    stratum["is_fitted"] = fitted is not None
    if fitted is None:
        return []
    stratum["refit"] = float(np.abs(fitted - given).max())
    if stratum.get("selected") == 2:
        stratum["is_pair_possible"] = bool(fitted[np.array(psus["selected"])[members].all(axis=1)].any())
    return [{"row": row, "fitted": p} for row, p in zip(pairs["row"], fitted.tolist(), strict=True)]
