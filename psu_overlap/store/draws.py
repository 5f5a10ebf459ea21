"""Draw the strata that have a plan and no draw, from the stored plans."""

import itertools

import numpy as np

from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.designs.design import Design
from psu_overlap.maths.plans.draw import draw, random_number
from psu_overlap.maths.plans.plan import Sample, add_by_sample
from psu_overlap.sql import query
from psu_overlap.store.database import Connection, Row, insert, next_id, rows


def draw_missing(connection: Connection, redesign: Redesign, run: int) -> None:
    undrawn = "select stratum, plan from stored_targets where plan is not null and draw is null order by stratum"
    selected, waiting = redesign.initial_sample, rows(connection, undrawn)
    if selected is None or not waiting:
        return
    seed = rows(connection, "select seed from stored_settings")[0]["seed"]
    entries: dict[str, list[tuple[Sample, float]]] = {target["stratum"]: [] for target in waiting}
    for row in rows(connection, query("entries_to_draw"), {"first_plan": min(target["plan"] for target in waiting)}):
        entries[row["stratum"]].append((tuple(row["sample"]), row["probability"]))

    draws, psus, pairs = [], [], []
    for number, target in enumerate(waiting, next_id(connection, "stored_draws", "draw")):
        stratum = redesign.stratum(target["stratum"])
        stream, position = (
            (seed, stratum.id, stratum.designs_checksum),
            {p: at for at, p in enumerate(stratum.new.psus)},
        )
        drawn = [position[psu] for psu in draw(add_by_sample(entries[stratum.id]), *stream)]
        draws.append(target | {"draw": number, "run": run, "seed": seed, "random_number": random_number(*stream)})
        psus += [
            {
                "draw": number,
                "psu": stratum.new.psus[at],
                "probability": float(stratum.new.probabilities[at]),
                "is_retained": not selected.isdisjoint(stratum.intersecting[at]),
            }
            for at in drawn
        ]
        pairs += [pair | {"draw": number} for pair in _uncertain_pairs(stratum.new, drawn)]
    insert(connection, "stored_draws", draws)
    insert(connection, "stored_drawn_psus", psus)
    insert(connection, "stored_drawn_pairs", pairs)
    connection.execute(
        """update stored_targets set draw = drawn.draw from stored_draws as drawn
        where drawn.stratum = stored_targets.stratum and drawn.draw >= ?""",
        [draws[0]["draw"]],
    )


def _uncertain_pairs(design: Design, drawn: list[int]) -> list[Row]:
    uncertain = [at for at in drawn if design.probabilities[at] < 1]
    if len(uncertain) < 2:
        return []
    members, probability = design.samples()
    holds = {at: (members == at).any(axis=1) for at in uncertain}
    return [
        {
            "psu_a": design.psus[a],
            "psu_b": design.psus[b],
            "probability": float(np.sum(probability[holds[a] & holds[b]])),
        }
        for a, b in itertools.combinations(uncertain, 2)
    ]
