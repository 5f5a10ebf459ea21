"""Recompute a stored redesign from its designs and its published views, for a reviewer who distrusts the solver."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from psu_overlap.errors import OverlapError
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.arrays import ABSENT, PRESENT, Indices
from psu_overlap.maths.audits.events import Errors, audit, dependence_faults, inclusion_probabilities
from psu_overlap.maths.designs.design import Stratum
from psu_overlap.maths.plans.draw import draw
from psu_overlap.maths.plans.plan import TOLERANCE, PlanTable, conditional_probabilities
from psu_overlap.store import database
from psu_overlap.store.database import Row, rows
from psu_overlap.store.inputs import AlteredInputError, load_input


class Verification(NamedTuple):
    plans: int
    draws: int
    without_plan: int
    largest: Errors
    faults: list[str]
    """Each names its stratum, and no PSU."""

    @property
    def largest_error(self) -> float:
        return float(np.max(self.largest))


class _UnreadableError(Exception):
    pass


def verify(path: Path) -> Verification:
    with database.reading(path) as connection:
        settings = database.current_settings(connection, path)
        try:
            redesign = load_input(connection, settings["input"])
        except AlteredInputError as error:
            return Verification(0, 0, 0, Errors(*[float("nan")] * 4), [f"{error} No plan can be checked against them."])
        states = {row["stratum"]: row for row in rows(connection, "select * from stratum_overlap")}
        recorded = {row["stratum"]: row["inputs_checksum"] for row in rows(connection, "select * from stored_targets")}
        events, entries, selection, pairs = (
            connection.sql(f"select * from {view}").pl().partition_by("stratum", as_dict=True)
            for view in ("events", "conditional_selection", "selection", "selection_pairs")
        )

    errors, draws = [Errors(0.0, 0.0, 0.0, 0.0)], 0
    faults = [f"Stratum {name}: it is missing from the results." for name in redesign.strata if name not in states]
    solved = [name for name in redesign.strata if states.get(name, {}).get("status") == "solved"]
    for name in solved:
        stratum, key = redesign.stratum(name), (name,)
        causes = [] if stratum.checksum == recorded[name] else ["the plan was made for other inputs"]
        try:
            table = _table(stratum, events.get(key), entries.get(key))
            errors.append(audit(stratum, table, states[name]["expected_overlap"]))
            causes += errors[-1].faults()
            causes += dependence_faults(stratum, table.states, settings["has_dependent_initial_strata"])
            causes += _draw_faults(redesign, stratum, table, settings, selection.get(key), pairs.get(key))
        except _UnreadableError as error:
            causes.append(str(error))
        draws += key in selection
        faults += [f"Stratum {name}: {cause}." for cause in causes]
    largest = Errors(*np.max(errors, axis=0).tolist())
    return Verification(len(solved), draws, len(redesign.strata) - len(solved), largest, faults)


def _positions(lists: pl.Series, ids: tuple[str, ...]) -> tuple[Indices, Indices]:
    """For every id in the lists, its row and its position in `ids`."""
    lengths = lists.list.len().to_numpy().astype(np.int64)
    values = lists.filter(lengths > 0).explode().cast(pl.Enum(ids), strict=False)
    if values.null_count():
        raise _UnreadableError("the plan names a PSU that does not belong there")
    return np.repeat(np.arange(len(lists)), lengths), values.to_physical().to_numpy().astype(np.int64)


def _table(stratum: Stratum, events: pl.DataFrame | None, entries: pl.DataFrame | None) -> PlanTable:
    if events is None or entries is None:
        raise _UnreadableError("the plan has no events or no probabilities")
    events, entries = events.sort("event"), entries.sort("event")
    if not events["event"].is_unique().all() or not entries["event"].is_in(events["event"].implode()).all():
        raise _UnreadableError("an event is missing or repeated")
    states = np.zeros((len(events), len(stratum.initial_psus)), np.int8)
    states[_positions(events["present"], stratum.initial_psus)] = PRESENT
    absent = _positions(events["absent"], stratum.initial_psus)
    if states[absent].any():
        raise _UnreadableError("an event has a PSU both present and absent")
    states[absent] = ABSENT
    if (entries["sample"].list.len() != stratum.new.sample_size).any():
        raise _UnreadableError("a new sample has the wrong size")
    members = np.sort(_positions(entries["sample"], stratum.new.psus)[1].reshape(len(entries), -1), axis=1)
    rows_of = np.searchsorted(events["event"].to_numpy(), entries["event"].to_numpy())
    return PlanTable(states, events["probability"].to_numpy(), rows_of, members, entries["probability"].to_numpy())


def _draw_faults(
    redesign: Redesign,
    stratum: Stratum,
    table: PlanTable,
    settings: Row,
    selection: pl.DataFrame | None,
    pairs: pl.DataFrame | None,
) -> Iterator[str]:
    selected, new = redesign.initial_sample, stratum.new
    if selected is None or selection is None:
        if selected is not None or selection is not None:
            yield "the draw is missing" if selection is None else "there is a draw, but no initial sample"
        return
    conditional = conditional_probabilities(table, stratum.initial_psus, new.psus, selected)
    try:
        sample = draw(conditional, settings["seed"], stratum.id, stratum.designs_checksum)
    except OverlapError:
        sample = ()
    if tuple(sorted(selection["psu"])) != sample:
        yield "the selection is not the sample that the seed draws from the plan"
        return
    position = {psu: at for at, psu in enumerate(new.psus)}
    for psu, probability, is_retained in selection.select("psu", "probability", "is_retained").iter_rows():
        if not abs(probability - new.probabilities[position[psu]]) <= TOLERANCE:
            yield "a drawn PSU does not carry its design probability"
        if is_retained == selected.isdisjoint(stratum.intersecting[position[psu]]):
            yield "a drawn PSU is wrongly marked as retained or not retained"
    if pairs is not None:
        members = np.array([[position[psu] for psu in pairs[side]] for side in ("psu_a", "psu_b")]).T
        if not np.abs(inclusion_probabilities(new, members) - pairs["probability"].to_numpy()).max() <= TOLERANCE:
            yield "a drawn pair does not carry its design probability"
