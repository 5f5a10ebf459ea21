"""What was assumed about a valid input, and what looks wrong with it."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from psu_overlap.inputs.checks import Evidence
from psu_overlap.inputs.probabilities import NOISE
from psu_overlap.tables import DESIGNS
from psu_overlap.wording import listing, plural


def assumptions(evidence: Evidence) -> Iterator[str]:
    yield from evidence.reading.notes
    for design in DESIGNS:
        workings, origin = evidence.designs[design], evidence.origin(f"{design}_psus")
        strata = workings.strata
        if workings.measure == "size":
            yield f"{origin}: probabilities are proportional to size, with certainty where one would reach 1."
        elif workings.psus["size"].is_not_null().any():
            yield f"{origin}: the probabilities are used, not the sizes."
        if f"{design}_strata" not in evidence.reading.tables:
            yield f"There is no {design}_strata, so each sample size is {_usual_size(workings.measure)}."
        unlisted = strata.filter(
            pl.col("is_fitted").is_null(), pl.col("sample_size").is_between(2, pl.col("drawable") - 1)
        )
        if len(unlisted):
            count = plural(len(unlisted), f"{design} stratum", f"{design} strata")
            yield f"No pairs are given for {count}: Sampford's design is assumed (Brewer's and Durbin's at 2 PSUs)."
    if "crosswalk" not in evidence.reading.tables:
        yield "There is no crosswalk, so PSUs with the same id are the same PSU."
    if evidence.designs["initial"].psus["selected"].is_null().all():
        yield "initial_psus has no `selected` column, so there are plans but no draw."
    if 0 < (blank := evidence.designs["new"].psus["weight"].null_count()) < len(evidence.designs["new"].psus):
        yield f"{evidence.origin('new_psus')}: a blank weight counts as 1 ({plural(blank, 'PSU')})."


def warnings(evidence: Evidence, intersections: pl.DataFrame) -> Iterator[str]:
    for design in DESIGNS:
        workings, origin = evidence.designs[design], evidence.origin(f"{design}_psus")
        if rescaled := _strata(workings.strata, pl.col("miss") > NOISE):
            yield f"{origin}: rounded probabilities were rescaled to add up to the sample size, in {rescaled}."
        if refitted := _strata(workings.strata, pl.col("refit") > NOISE):
            yield f"{evidence.origin(f'{design}_pairs')}: rounded pairs were fitted to their PSUs, in {refitted}."
        if f"{design}_strata" in evidence.reading.tables and (left_out := _strata(workings.strata, "is_size_assumed")):
            usual = _usual_size(workings.measure)
            yield f"{evidence.origin(f'{design}_strata')} has no row for {left_out}, so the sample size is {usual}."

    initial, new = (evidence.designs[design].psus for design in DESIGNS)
    linked = set(intersections["new_psu"])
    if len(linked) < min(len(new), len(initial)) / 2:
        yield (
            f"Few PSUs match: only {len(linked):,} of {len(new):,} new PSUs intersect an initial PSU. "
            "Check that the ids are written alike in all tables, or give a crosswalk."
        )
    if forgotten := sorted((set(new["psu"]) & set(initial["psu"])) - linked - set(evidence.crosswalk["new_psu"])):
        yield f"The crosswalk has no row for {listing(forgotten)}: these count as new, although their ids are not."
    if _weights_track_sample(initial, new, intersections):
        yield (
            "The weights seem to track `selected`. Weights that reflect the actual initial sample bias the new one: "
            "give each PSU what retaining it would be worth had it been in sample."
        )


def _usual_size(measure: str) -> str:
    return "2 (1 where a stratum has one PSU)" if measure == "size" else "the sum of the probabilities"


def _strata(strata: pl.DataFrame, condition: pl.Expr | str) -> str:
    ids: Sequence[str] = strata.filter(condition)["stratum"].to_list()
    return f"{'stratum' if len(ids) == 1 else 'strata'} {listing(ids)}" if ids else ""


def _weights_track_sample(initial: pl.DataFrame, new: pl.DataFrame, intersections: pl.DataFrame) -> bool:
    """Whether the weights' ranks go with overlap more than the initial probabilities explain.

    Large PSUs are both dear and likely to be in sample, which is harmless, so only the surprise counts. A small input
    cannot show that statistically. There, two weights that part the PSUs exactly as `selected` does are enough.
    """
    if initial["selected"].is_null().all():
        return False
    psus = (
        intersections.join(initial, left_on="initial_psu", right_on="psu")
        .group_by("new_psu")
        .agg(chance=1 - (1 - pl.col("fitted")).product(), overlaps=pl.col("selected").any())
        .join(new.select(new_psu="psu", weight=pl.col("weight").fill_null(1)), on="new_psu")
        .filter(pl.col("chance").is_between(0, 1, closed="none"))
    )
    if psus["weight"].n_unique() < 2:
        return False
    if psus["weight"].n_unique() == psus["overlaps"].n_unique() == psus.select("weight", "overlaps").n_unique():
        return True
    score, chance = pl.col("weight").rank() - (len(psus) + 1) / 2, pl.col("chance")
    surprise, variance = psus.select(
        surprise=(score * (pl.col("overlaps").cast(pl.Float64) - chance)).sum(),
        variance=(score**2 * chance * (1 - chance)).sum(),
    ).row(0)
    return bool(abs(surprise) > 3 * math.sqrt(variance))
