"""What a run shows in the Prefect UI. Only the designs and the plans' expectations appear there, never a sample."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact

from psu_overlap.errors import SolveError
from psu_overlap.store.database import Row
from psu_overlap.store.summary import Summary, rerun_commands


def progress(total: int) -> Callable[[int], object]:
    artifact = cast(UUID, create_progress_artifact(0.0 if total else 100.0, "progress", "Strata finished"))
    return lambda done: update_progress_artifact(artifact, 100 * done / total)


def validation(results: list[Row]) -> None:
    """Verdicts without counts: how many rows of `selected` are at fault would say something about it."""
    passed = sum(result["is_success"] for result in results)
    lines = [f"{passed} of {len(results)} expectations were met.\n", "| table | rule | column | result |", "|-|-|-|-|"]
    for result in sorted(results, key=lambda result: result["is_success"]):
        verdict = "met" if result["is_success"] else "**not met**"
        lines.append(f"| `{result['table_name']}` | `{result['rule']}` | {result['column_name'] or ''} | {verdict} |")
    create_markdown_artifact("\n".join(lines), "validation", "Great Expectations results")


def summary(state: Summary) -> None:
    create_markdown_artifact(_verbatim([*state.expected(), *state.remarks()]), "summary", "Expected overlap")


def failed_strata(database: Path, failures: Mapping[str, SolveError]) -> None:
    lines = [str(failures[stratum]) for stratum in sorted(failures)]
    text = _verbatim([*lines, "", *rerun_commands(database, failures)]) if failures else "No stratum failed."
    create_markdown_artifact(text, "failed-strata", "Strata that failed in this run")


def _verbatim(lines: list[str]) -> str:
    """A code block that no id can break out of."""
    text = "\n".join(lines)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"
