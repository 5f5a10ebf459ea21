"""Decide what a run changes, refuse a redraw that was not asked for, and make the rest current in one transaction.

A *target* says what a stratum is to be solved and drawn from, and points to the plan and the draw that meet it. Once
the targets are stored, a run has nothing in memory that a later one could not work out again.
"""

import secrets
from typing import NamedTuple

from psu_overlap.errors import OverlapError, RedrawError
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.designs.design import Stratum, digest
from psu_overlap.methods import BASELINE, DEFAULT, METHODS, check_choice, default_method
from psu_overlap.options import Options
from psu_overlap.store import database
from psu_overlap.store.database import Connection, Row, insert, rows
from psu_overlap.store.draws import draw_missing
from psu_overlap.store.inputs import load_input, store_input
from psu_overlap.store.runs import Run, record_run
from psu_overlap.wording import Confidential, grouped, listing, strata
from psu_overlap.workers.jobs import Job

_FIRST_SETTINGS: Row = {
    "seed": None,
    "has_dependent_initial_strata": False,
    "method": DEFAULT.name,
    "objective": "max",
    "depth": None,
}


class Work(NamedTuple):
    redesign: Redesign
    jobs: list[Job]


def adopt_input(run: Run, redesign: Redesign) -> Work:
    """Make this input the current one, and return the strata that have no plan for it."""
    if not database.exists(run.database):
        database.create(run.database)
    with database.writing(run.database) as connection:
        before = (rows(connection, "select * from stored_settings") or [_FIRST_SETTINGS])[0]
        is_dependent = before["has_dependent_initial_strata"] or run.options.dependent_initial_strata
        if run.seed is None:
            run.seed = secrets.randbits(63) if before["seed"] is None else before["seed"]
        old, all_strata = _stored_targets(connection), [redesign.stratum(stratum) for stratum in redesign.strata]
        new = {
            stratum.id: _target(redesign, stratum, _choice(old.get(stratum.id, before), run.options, is_dependent))
            for stratum in all_strata
        }
        settings = {"seed": run.seed, "has_dependent_initial_strata": is_dependent}
        # Strata that join later take these. A default that the options contradict is no reason to refuse the run.
        settings |= _merge(before, run.options, is_dependent)
        replaced = _carry_over(run, old, new, is_new_seed=run.seed != before["seed"])
        settings["input"] = store_input(connection, redesign)
        connection.execute("delete from stored_settings")
        insert(connection, "stored_settings", [settings])
        number = _store(connection, run, redesign, settings, new, replaced)
    run.number = number
    unsolved = [stratum for stratum in all_strata if new[stratum.id]["plan"] is None]
    return Work(redesign, _jobs(unsolved, new, run.options, is_dependent))


def adopt_options(run: Run) -> Work:
    """Apply the options to the strata named, or else to the failed and pending ones, and return those strata."""
    with database.writing(run.database) as connection:
        settings, old = database.current_settings(connection, run.database), _stored_targets(connection)
        redesign, is_dependent = load_input(connection, settings["input"]), settings["has_dependent_initial_strata"]
        if unknown := sorted(set(run.options.strata) - set(old)):
            raise OverlapError(f"The new design has no stratum {listing(unknown)}. `psu-overlap status` lists them.")
        check_choice(run.options.method or BASELINE.name, "max", None, dependent_initial_strata=is_dependent)
        wanted = set(run.options.strata) or {stratum for stratum, target in old.items() if target["plan"] is None}
        # A retry from the UI is the same flow run again, and repeats only what that has not solved.
        earlier = "select stratum from stored_plans join stored_runs using (run) where flow_run_id = ?"
        done = {row["stratum"] for row in rows(connection, earlier, [run.flow_run_id])}
        chosen = [redesign.stratum(name) for name in sorted(wanted) if name not in done or old[name]["plan"] is None]
        new = {
            stratum.id: _target(redesign, stratum, _choice(old[stratum.id], run.options, is_dependent))
            for stratum in chosen
        }
        replaced = _carry_over(run, {stratum: old[stratum] for stratum in new}, new, is_new_seed=False)
        run.seed = settings["seed"]
        latest = "select max(run) from stored_runs where input = ?"
        files = f"select * exclude (run) from stored_files where run = ({latest})"
        run.files = rows(connection, files, [settings["input"]])
        number = _store(connection, run, redesign, settings, old | new, replaced)
    run.number = number
    return Work(redesign, _jobs(chosen, new, run.options, is_dependent))


def _stored_targets(connection: Connection) -> dict[str, Row]:
    return {row["stratum"]: row for row in rows(connection, "select * from stored_targets")}


def _merge(stored: Row, options: Options, is_dependent: bool) -> Row:
    """An option that is left out keeps its stored value, where that still has a meaning."""
    is_barred = is_dependent and METHODS[stored["method"]].needs_independence
    method = options.method or (default_method(is_dependent) if is_barred else stored["method"])
    depth = stored["depth"] if options.depth is None and METHODS[method].has_depth else options.depth
    return {"method": method, "objective": options.objective or stored["objective"], "depth": depth}


def _choice(stored: Row, options: Options, is_dependent: bool) -> Row:
    choice = _merge(stored, options, is_dependent)
    check_choice(**choice, dependent_initial_strata=is_dependent)
    return choice


def _target(redesign: Redesign, stratum: Stratum, choice: Row) -> Row:
    depth = stratum.new.sample_size if choice["depth"] is None else choice["depth"]
    sample = redesign.initial_sample
    return choice | {
        "stratum": stratum.id,
        "inputs_checksum": stratum.checksum,
        "plan_checksum": digest(stratum.checksum, choice["method"], choice["objective"], depth),
        "sample_checksum": None if sample is None else digest(sorted(sample.intersection(stratum.initial_psus))),
        "plan": None,
        "draw": None,
        "error": None,
    }


def _carry_over(run: Run, old: dict[str, Row], new: dict[str, Row], *, is_new_seed: bool) -> dict[int, str]:
    """Point the new targets to the plans and draws that still hold, and return the reason for each other draw."""
    changes: dict[str, str] = {}
    for stratum, before in old.items():
        reason = _change(before, new.get(stratum), is_new_seed)
        if stratum in new and before["plan_checksum"] == new[stratum]["plan_checksum"]:
            new[stratum] |= {"plan": before["plan"], "draw": None if reason else before["draw"]}
        if reason:
            changes[stratum] = reason
    redraws = {stratum: reason for stratum, reason in changes.items() if old[stratum]["draw"] is not None}
    if redraws and not run.options.redraw:
        raise RedrawError(redraws)
    replans = {s: reason for s, reason in changes.items() if s not in redraws and new.get(s, {}).get("plan") is None}
    replans = {stratum: reason for stratum, reason in replans.items() if old[stratum]["plan"] is not None}
    for what, changed in ("draw", redraws), ("plan", replans):
        for reason, ids in grouped(changed).items():
            message = f"The {what} no longer stands in {strata(len(ids))}, because {reason}: {', '.join(ids)}."
            run.say("change", message, is_confidential=isinstance(reason, Confidential))
    return {old[stratum]["draw"]: reason for stratum, reason in redraws.items()}


def _change(before: Row, after: Row | None, is_new_seed: bool) -> str | None:
    if after is None:
        return "the stratum left the design"
    if before["inputs_checksum"] != after["inputs_checksum"]:
        return "the inputs changed"
    if before["plan_checksum"] != after["plan_checksum"]:
        option = next(name for name in ("method", "objective", "depth") if before[name] != after[name])
        old, new = ("the default" if row[option] is None else row[option] for row in (before, after))
        return f"the {option} changed from {old} to {new}"
    if is_new_seed:
        return "the seed changed"
    return Confidential("`selected` changed") if before["sample_checksum"] != after["sample_checksum"] else None


def _store(
    connection: Connection,
    run: Run,
    redesign: Redesign,
    settings: Row,
    targets: dict[str, Row],
    replaced: dict[int, str],
) -> int:
    number = record_run(connection, run, "running", settings["input"])
    connection.execute("delete from stored_targets")
    insert(connection, "stored_targets", list(targets.values()))
    insert(
        connection, "stored_redraws", [{"draw": draw, "run": number, "reason": why} for draw, why in replaced.items()]
    )
    draw_missing(connection, redesign, number)
    return number


def _jobs(chosen: list[Stratum], targets: dict[str, Row], options: Options, is_dependent: bool) -> list[Job]:
    """Largest first, so that no core is left alone with a large stratum at the end."""
    jobs = []
    for stratum in sorted(chosen, key=lambda stratum: -stratum.new.sample_count):
        method, objective, depth = (targets[stratum.id][name] for name in ("method", "objective", "depth"))
        jobs.append(Job(stratum, method, objective, depth, is_dependent, options.max_variables, options.timeout))
    return jobs
