"""The state of a redesign in a statistician's words."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from psu_overlap.errors import SolveError
from psu_overlap.methods import DEFAULT
from psu_overlap.store.database import Connection, Row, rows
from psu_overlap.wording import grouped, plural, strata

ROOM = 0.005
"""Overlap per stratum between `reduced` and the upper bound that makes `refined` worth a mention."""


class Summary(NamedTuple):
    totals: Row
    """The view `summary`."""
    methods: list[str]
    objectives: list[str]
    is_dependent: bool
    is_weighted: bool
    has_selected: bool

    def expected(self) -> list[str]:
        """What the plans promise. It says nothing about either sample, so it may be logged."""
        totals, count = self.totals, self.totals["overlapped_strata"]
        states = [f"{totals[f'{state}_strata']:,} {state}" for state in ("solved", "failed", "pending")]
        shown = ", ".join(state for state in states if not state.startswith("0 "))
        lines = [f"{strata(totals['strata'])}: {shown}. Method: {', '.join(self.methods)}."]
        if count:
            lines.append(f"Of {plural(totals['sample_psus'], 'PSU')} drawn in {strata(count)} by chance:")
            for label, name in (
                ("expected to be retained", "expected_overlap"),
                ("with independent selection", "independent_overlap"),
                ("upper bound for any method", "upper_bound"),
            ):
                lines.append(f"  {label:<28}{totals[name]:>9.2f}  ({totals[f'mean_{name}']:.4f} per stratum)")
        return lines

    def realised(self) -> list[str]:
        """Confidential: for the terminal, never for a log."""
        totals, lines = self.totals, []
        if totals["realised_overlap"] is not None:
            lines.append(f"  {'actually retained':<28}{totals['realised_overlap']:>6}")
        if totals["self_representing_realised_overlap"] is not None:
            lines.append(
                f"Also retained: {totals['self_representing_realised_overlap']:,} of "
                f"{plural(totals['self_representing_psus'], 'PSU')} in self-representing strata."
            )
        return lines

    def remarks(self) -> list[str]:
        totals, lines = self.totals, []
        is_count = self.objectives == ["max"] and not self.is_weighted
        if totals["optimum_bound"] is not None:
            gap = totals["optimum_bound"] - totals["expected_overlap"]
            lines.append(f"The expected overlap is within {round_up(gap)} PSUs of the best possible.")
        elif is_count and DEFAULT.name in self.methods and totals["overlapped_strata"]:
            room = totals["upper_bound"] - totals["expected_overlap"]
            if room > ROOM * totals["overlapped_strata"]:
                lines.append(f"The bound leaves room for {round_up(room)} more PSUs: --method refined looks for them.")
        if "min" in self.objectives:
            lines.append("The objective is the least overlap, not the greatest.")
        if self.is_weighted:
            lines.append("The objective is weighted. The overlaps above are still counts.")
        if not self.has_selected:
            lines.append("No sample was drawn, because the input has no `selected` column.")
        if self.is_dependent:
            lines.append("The plans allow for dependent initial strata; the expected overlaps assume independence.")
        else:
            lines.append(
                "Assumed: the initial strata were drawn independently. "
                "If that sample was itself overlapped, add --dependent-initial-strata."
            )
        return lines


def round_up(gap: float) -> str:
    """A bound stays a bound when it is rounded up."""
    return f"{max(1, math.ceil(gap * 100 - 1e-6)) / 100:g}"


def read_summary(connection: Connection) -> Summary:
    facts = rows(
        connection,
        """select
            (select list(distinct method order by method) from stratum_overlap) as methods,
            (select list(distinct objective order by objective) from stratum_overlap) as objectives,
            (select has_dependent_initial_strata from stored_settings) as is_dependent,
            exists (select 1 from psus group by design, stratum having min(weight) < max(weight)) as is_weighted,
            exists (from psus where is_selected is not null) as has_selected""",
    )
    return Summary(rows(connection, "select * from summary")[0], **facts[0])


def rerun_commands(database: Path, failures: Mapping[str, SolveError]) -> list[str]:
    """One command for each remedy, ready to paste."""
    commands = []
    for remedy, ids in grouped({stratum: error.remedy for stratum, error in failures.items()}).items():
        named = [part for name in ids for part in ([f"--stratum={name}"] if name[0] == "-" else ["--stratum", name])]
        commands.append(shlex.join(["psu-overlap", "rerun", "--db", str(database), *named, *remedy]))
    return commands
