"""What only the full report shows."""

from pathlib import Path
from typing import NamedTuple

from psu_overlap.report.draws import Draw, read_draws
from psu_overlap.report.facts import Group
from psu_overlap.report.fieldwork import Fieldwork, read_fieldwork
from psu_overlap.store.database import Connection, Row, rows

_REDRAWS = """
select replaced_in_run as run, reason, list(stratum order by stratum) as strata
from draws
where not is_current
group by replaced_in_run, reason
order by replaced_in_run, reason
"""
_REFUSALS = "select run, list(message order by position) from messages where kind = 'fault' group by run"


class Confidential(NamedTuple):
    database_name: str
    seed: int
    checksums: dict[str, str]
    """Of each table's file."""
    retained: dict[str, int]
    """The realised overlap of each stratum that has a draw."""
    fieldwork: Fieldwork
    draws: list[Draw]
    redraws: list[Row]
    refusals: dict[int, list[str]]
    messages: list[Row]

    def retained_in(self, group: Group) -> int | None:
        return sum(self.retained.get(row["stratum"], 0) for row in group.strata) if self.retained and group else None


def read_confidential(connection: Connection, db: Path, settings: Row, input_run: int) -> Confidential:
    checksums = "select table_name, checksum from input_files where run = ?"
    retained = "select stratum, realised_overlap from stratum_overlap where realised_overlap is not null"
    messages = "select kind, message from messages where run = ? and is_confidential order by position"
    return Confidential(
        database_name=db.name,
        seed=settings["seed"],
        checksums=dict(connection.execute(checksums, [input_run]).fetchall()),
        retained=dict(connection.execute(retained).fetchall()),
        fieldwork=read_fieldwork(connection),
        draws=read_draws(connection),
        redraws=rows(connection, _REDRAWS),
        refusals=dict(connection.execute(_REFUSALS).fetchall()),
        messages=rows(connection, messages, [input_run]),
    )
