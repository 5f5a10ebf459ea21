"""What was assumed about a valid input, and what looks wrong with it."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from psu_overlap.inputs.checks import Evidence
from psu_overlap.inputs.probabilities import NOISE
from psu_overlap.inputs.workings import Workings
from psu_overlap.tables import DESIGNS
from psu_overlap.wording import Confidential, listing, plural

_BY_CHANCE = pl.col("fitted").is_between(0, 1, closed="none")


def assumptions(evidence: Evidence, intersections: pl.DataFrame) -> Iterator[str]:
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
    for design, other in DESIGNS, DESIGNS[::-1]:
        if alone := sorted(set(evidence.designs[design].psus["psu"]) - set(intersections[f"{design}_psu"])):
            yield f"{plural(len(alone), f'{design} PSU')} with no {other} counterpart: {listing(alone)}."
    if evidence.designs["initial"].psus["selected"].is_null().all():
        yield "initial_psus does not give `selected`, so there are plans but no draw."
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
        if f"{design}_strata" not in evidence.reading.tables and (stray := _small_but_whole(workings)):
            yield (
                f"{origin}: every PSU is taken in {stray}, although larger PSUs elsewhere are left to chance. "
                f"Is a stratum misspelt? If not, give the sample sizes in {design}_strata."
            )
        if f"{design}_pairs" in evidence.reading.tables and workings.pairs.is_empty():
            yield f"{evidence.origin(f'{design}_pairs')} has no rows, so Sampford's design is assumed throughout."

    initial, new = (evidence.designs[design].psus for design in DESIGNS)
    linked = set(intersections["new_psu"])
    if len(linked) < min(len(new), len(initial)) / 2:
        yield (
            f"Few PSUs match: only {len(linked):,} of {len(new):,} new PSUs intersect an initial PSU. "
            "Check that the ids are written alike in all tables, or give a crosswalk."
        )
    if forgotten := sorted((set(new["psu"]) & set(initial["psu"])) - linked - set(evidence.crosswalk["new_psu"])):
        yield (
            f"The crosswalk has no row for {plural(len(forgotten), 'new PSU')} with an id that initial_psus has too: "
            f"{listing(forgotten)}. Such a PSU cannot overlap. If that is right, give it a row with no initial_psu."
        )
    weights = new.filter(_BY_CHANCE).group_by("stratum").agg(pl.col("weight").fill_null(1).max())
    if worthless := _strata(weights, pl.col("weight") == 0):
        yield f"{evidence.origin('new_psus')}: every weight is 0 in {worthless}, so no overlap is sought there."
    if _weights_track_sample(initial, new, intersections):
        yield Confidential(
            "The weights seem to track `selected`. Weights that reflect the actual initial sample bias the new one: "
            "give each PSU what retaining it would be worth had it been in sample."
        )


def _small_but_whole(workings: Workings) -> str:
    """A misspelt stratum is a stratum of one PSU, which the default sample size makes self-representing."""
    if workings.measure != "size":
        return ""
    psus = workings.psus.with_columns(largest_by_chance=pl.col("size").filter(_BY_CHANCE).max())
    strata = psus.group_by("stratum").agg(pl.len(), pl.col("size", "largest_by_chance").max())
    return _strata(strata, (pl.col("len") <= 2) & (pl.col("size") < pl.col("largest_by_chance")))


def _usual_size(measure: str) -> str:
    return "2 (1 where a stratum has one PSU)" if measure == "size" else "the sum of the probabilities"


def _strata(strata: pl.DataFrame, condition: pl.Expr | str) -> str:
    ids: Sequence[str] = strata.filter(condition)["stratum"].sort().to_list()
    return f"{'stratum' if len(ids) == 1 else 'strata'} {listing(ids)}" if ids else ""


def _weights_track_sample(initial: pl.DataFrame, new: pl.DataFrame, intersections: pl.DataFrame) -> bool:
    """Whether the weights' ranks go with overlap more than the initial probabilities explain.

    Large PSUs are both dear and likely to be in sample, which is harmless, so only the surprise counts. A small input
    cannot show that statistically. There it is enough that one weight marks exactly the PSUs that overlap, or exactly
    those that do not.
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
    sides = [psus.filter(pl.col("overlaps") == overlaps)["weight"].to_list() for overlaps in (True, False)]
    for side, other in sides, sides[::-1]:
        if len(set(side)) == 1 and side[0] not in other and (len(side) > 1 or len(set(other)) == 1):
            return True
    score, chance = pl.col("weight").rank() - (len(psus) + 1) / 2, pl.col("chance")
    surprise, variance = psus.select(
        surprise=(score * (pl.col("overlaps").cast(pl.Float64) - chance)).sum(),
        variance=(score**2 * chance * (1 - chance)).sum(),
    ).row(0)
    return bool(abs(surprise) > 3 * math.sqrt(variance))
