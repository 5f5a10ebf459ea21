"""The record of a run."""

import dataclasses
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from psu_overlap import __version__
from psu_overlap.errors import SolveError
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.options import Options
from psu_overlap.store.database import Connection, Row, insert, next_id, rows
from psu_overlap.tables import Reading
from psu_overlap.wording import Confidential


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass(eq=False, repr=False)
class Run:
    """One run, as it goes. It has a `number` once it is in the database."""

    command: str
    database: Path
    options: Options
    seed: int | None = None
    flow_run_id: str | None = None
    started_at: datetime = field(default_factory=now)
    number: int | None = None
    files: list[Row] = field(default_factory=list)
    validations: list[Row] = field(default_factory=list)
    messages: list[Row] = field(default_factory=list)
    solved: int = 0
    failures: dict[str, SolveError] = field(default_factory=dict)

    def say(self, kind: str, message: str, *, is_confidential: bool = False) -> None:
        self.messages.append({"kind": kind, "message": message, "is_confidential": is_confidential})

    def note_findings(self, redesign: Redesign) -> None:
        for assumption in redesign.assumptions:
            self.say("assumption", assumption)
        for warning in redesign.warnings:
            self.say("warning", warning, is_confidential=isinstance(warning, Confidential))

    def note_files(self, reading: Reading) -> None:
        self.files = [
            {"table_name": name, "origin": table.origin, "checksum": table.checksum, "row_count": len(table.frame)}
            for name, table in reading.tables.items()
        ]
        if reading.settings_checksum:
            settings = {"table_name": "settings", "origin": "redesign.toml", "checksum": reading.settings_checksum}
            self.files.append(settings | {"row_count": None})


def record_run(connection: Connection, run: Run, status: str, input_number: int | None = None) -> int:
    """Add the run to the history. Any other that still says `running` was killed: this one holds the lock."""
    connection.execute("update stored_runs set status = 'interrupted' where status = 'running'")
    number = next_id(connection, "stored_runs", "run")
    record = {
        "run": number,
        "command": run.command,
        "started_at": run.started_at,
        "finished_at": None if status == "running" else now(),
        "status": status,
        "options": json.dumps(dataclasses.asdict(run.options), default=str),
        "seed": run.seed,
        "input": input_number,
        "version": __version__,
        "flow_run_id": run.flow_run_id,
    }
    insert(connection, "stored_runs", [record])
    insert(connection, "stored_files", [row | {"run": number} for row in run.files])
    insert(connection, "stored_validations", [row | {"run": number} for row in run.validations])
    insert(
        connection, "stored_messages", [row | {"run": number, "position": at} for at, row in enumerate(run.messages)]
    )
    return number


def finish_run(connection: Connection, run: Run, status: str) -> None:
    connection.execute("update stored_runs set status = ?, finished_at = ? where run = ?", [status, now(), run.number])


def unfinished_flow_runs(connection: Connection) -> list[str]:
    found = rows(connection, "select flow_run_id from stored_runs where status = 'running' and flow_run_id is not null")
    return [row["flow_run_id"] for row in found]
