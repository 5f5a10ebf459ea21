"""The geometry of the charts. Lengths are percentages, so a chart fits any width while its text keeps its size."""

from psu_overlap.report.facts import Group
from psu_overlap.store.database import Row


def share(stratum: Row, value: float) -> float:
    """A number of PSUs as a percentage of the stratum's sample."""
    return round(min(100.0, max(0.0, 100 * value / float(stratum["sample_size"]))), 2)


def ranked(group: Group) -> list[Row]:
    return sorted(group.strata, key=lambda stratum: -share(stratum, stratum["expected_overlap"]))


def steps(strata: list[Row], column: str, only: str | None = None) -> str:
    """An SVG area with a step of width 1 for each stratum, in a box 100 high. One path serves thousands of strata.

    With `only`, the strata that have another objective stay empty.
    """
    heights = (share(row, row[column]) if only in (None, row["objective"]) else 0 for row in strata)
    return "M0 100" + "".join(f"V{100 - height:g}h1" for height in heights) + "V100z"
