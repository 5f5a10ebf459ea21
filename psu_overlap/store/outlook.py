"""The likely range of the overlap, and its effect on variances. They are simulated once for each set of plans."""

from pathlib import Path
from typing import NamedTuple

from psu_overlap.inputs.redesign import Redesign
from psu_overlap.maths.worlds.outlook import Forecast
from psu_overlap.store import database
from psu_overlap.store.database import Connection, Row, insert, rows
from psu_overlap.store.snapshot import Snapshot


class Outlook(NamedTuple):
    range: Row
    """Like the view `overlap_range`."""
    variances: list[Row]


def covariates_of(redesign: Redesign) -> dict[str, dict[str, float]]:
    parts = redesign.frames.covariates.sort("covariate").partition_by("covariate")
    return {part["covariate"][0]: dict(part.select("psu", "value").iter_rows()) for part in parts}


def store_outlook(path: Path) -> None:
    with database.reading(path) as connection:
        if _is_current(connection):
            return
        stored = Snapshot(connection, path)
    found = _simulate(stored)
    plans = [target["plan"] for target in stored.targets.values()]
    with database.writing(path) as connection:
        connection.execute("delete from stored_outlook; delete from stored_variances")
        insert(connection, "stored_outlook", [found.range | {"input": stored.settings["input"], "plans": plans}])
        insert(connection, "stored_variances", found.variances)


def current_outlook(connection: Connection) -> Outlook:
    """Where none is stored, as in a file of format 1, it is simulated now."""
    range_row = rows(connection, "select * from overlap_range")[0]
    if _is_current(connection):
        return Outlook(range_row, rows(connection, "select * from variance_effects order by covariate"))
    found = _simulate(Snapshot(connection, Path()))
    return Outlook(range_row | found.range, found.variances)


def outlook_of(forecast: Forecast) -> Outlook:
    points = forecast.range()
    range_row = points._asdict() if points else {"low": None, "median": None, "high": None}
    return Outlook(range_row, [effect._asdict() for effect in forecast.variance_effects()])


def _is_current(connection: Connection) -> bool:
    return bool(rows(connection, "select * from stored_current_outlook"))


def _simulate(stored: Snapshot) -> Outlook:
    """A total needs every stratum, so its variance waits for the last plan."""
    redesign, solved = stored.redesign, stored.solved
    worlds = stored.worlds if stored.worlds.samples else redesign.simulated_worlds
    forecast = Forecast(worlds, covariates_of(redesign) if len(solved) == len(redesign.strata) else None)
    for stratum in solved:
        forecast.add(stratum, stored.table(stratum))
    return outlook_of(forecast)
