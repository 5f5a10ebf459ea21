"""Store the strata that have finished. A stratum's plan and its draw appear together or not at all."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from psu_overlap.errors import SolveError
from psu_overlap.maths.arrays import ABSENT, PRESENT, Flags
from psu_overlap.maths.plans.plan import Plan, PlanTable
from psu_overlap.maths.worlds.real import real_part
from psu_overlap.store import database
from psu_overlap.store.arrays import pack
from psu_overlap.store.database import Connection, Row, insert, next_id, rows
from psu_overlap.store.draws import draw_missing
from psu_overlap.store.runs import Run
from psu_overlap.store.targets import Work
from psu_overlap.store.worlds import drop_old_tables
from psu_overlap.workers.jobs import Solved


def store_results(run: Run, work: Work, results: Mapping[str, Solved | SolveError]) -> None:
    assert run.number is not None
    failures = {stratum: error for stratum, error in results.items() if isinstance(error, SolveError)}
    with database.writing(run.database) as connection:
        current = """select target.stratum, target.depth, target.draw, plan.content_checksum
            from stored_targets as target left join stored_plans as plan on target.plan = plan.plan"""
        targets = {row["stratum"]: row for row in rows(connection, current)}
        first, records = next_id(connection, "stored_plans", "plan"), []
        plans: list[Plan] = []
        for stratum, solved in results.items():
            if isinstance(solved, SolveError):
                continue
            record, target = _record(solved), targets[stratum]
            # Another release may find another optimum for the same inputs, and with it another sample.
            if target["draw"] is not None and target["content_checksum"] != record["content_checksum"]:
                if not run.options.redraw:
                    message = (
                        f"Stratum {stratum}: the new plan differs from the one that was drawn from, which is kept."
                    )
                    failures[stratum] = SolveError(message, ["--redraw"])
                    continue
                _withdraw(connection, run.number, target["draw"])
            records.append(record | {"plan": first + len(plans), "run": run.number, "depth": target["depth"]})
            plans.append(solved.plan)
        if plans:
            insert(connection, "stored_plans", records)
            _store_tables(connection, work, dict(enumerate(plans, first)))
            connection.execute(
                """update stored_targets set plan = solved.plan, error = null from stored_plans as solved
                where solved.stratum = stored_targets.stratum and solved.plan >= ?""",
                [first],
            )
            drop_old_tables(connection)
            draw_missing(connection, work.redesign, run.number)
        if failures:
            failed = [{"run": run.number, "stratum": name, "error": str(error)} for name, error in failures.items()]
            insert(connection, "stored_failures", failed)
            connection.execute(
                """update stored_targets set error = failed.error from stored_failures as failed
                where failed.stratum = stored_targets.stratum and failed.run = ? and stored_targets.plan is null""",
                [run.number],
            )
    run.solved += len(plans)
    run.failures |= failures


def _withdraw(connection: Connection, run: int, draw: int) -> None:
    insert(connection, "stored_redraws", [{"draw": draw, "run": run, "reason": "solving again gave another plan"}])
    connection.execute("update stored_targets set draw = null where draw = ?", [draw])


def _record(solved: Solved) -> Row:
    plan, content = solved.plan, hashlib.sha256()
    for array in (array for name, array in plan.table._asdict().items() if name != "event_probability"):
        content.update(np.ascontiguousarray(array).tobytes())
    return solved.figures() | {"content_checksum": content.hexdigest()}


def _store_tables(connection: Connection, work: Work, plans: Mapping[int, Plan]) -> None:
    """Of a plan on worlds, only the real world's part is published."""
    selected = work.redesign.initial_sample
    parts: dict[str, list[Any]] = {"events": [], "entries": [], "inclusions": [], "world_tables": []}
    for number, plan in plans.items():
        if not isinstance(plan.table, PlanTable):
            parts["world_tables"].append(pa.table({"plan": [number], "arrays": [pack(plan.table._asdict())]}))
            if selected is None:
                continue
        real = real_part(work.redesign.stratum(plan.stratum), plan.table, work.worlds, selected or set())
        if isinstance(real, PlanTable):
            parts["events"].append(_events(number, plan, real))
            parts["entries"].append(_entries(number, plan, real))
        else:
            row = {"plan": np.full(len(real), number), "psu": list(plan.new_psus), "probability": real}
            parts["inclusions"].append(pa.table(row))
    for name, tables in parts.items():
        insert(connection, f"stored_{name}", pa.concat_tables(tables) if tables else [])


def _events(number: int, plan: Plan, table: PlanTable) -> Any:
    states, order = table.states, np.argsort(np.array(plan.initial_psus, object))
    ids = pa.array(sorted(plan.initial_psus), pa.large_string())

    def lists(is_member: Flags) -> Any:
        offsets = np.concatenate([[0], np.cumsum(is_member.sum(axis=1))])
        return pa.LargeListArray.from_arrays(offsets, ids.take(np.nonzero(is_member[:, order])[1]))

    return pa.table(
        {
            "plan": np.full(len(states), number),
            "event": np.arange(1, len(states) + 1),
            "present": lists(states == PRESENT),
            "absent": lists(states == ABSENT),
            "probability": table.event_probability,
        }
    )


def _entries(number: int, plan: Plan, table: PlanTable) -> Any:
    members = table.members
    ids = pa.array(plan.new_psus, pa.large_string()).take(members.ravel())
    return pa.table(
        {
            "plan": np.full(len(members), number),
            "event": table.events + 1,
            "sample": pa.LargeListArray.from_arrays(np.arange(len(members) + 1) * members.shape[1], ids),
            "probability": table.probability,
        }
    )
