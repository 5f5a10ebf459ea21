"""The map of the two samples on the new frame."""

from typing import NamedTuple

import numpy as np

from psu_overlap.report.geography import Labels, Layout, lay_out
from psu_overlap.store.database import Connection, Row

_FRAME = "select latitude, longitude from psus where design = 'new' and latitude + longitude is not null order by all"
_GRID = 4
"""The frame's dots are thinned to one in each square of this size, which bounds the map's bytes."""
_MOST_NAMED = 1000


class Mark(NamedTuple):
    status: str
    x: int
    y: int
    label: str | None


class FieldMap(NamedTuple):
    layout: Layout
    frame: str
    """An SVG path."""
    marks: list[Mark]
    unplaced: int

    def size(self, status: str) -> float:
        """Of a mark. Those of a kind shrink as they crowd, so the few PSUs that change stand out."""
        count = sum(mark.status == status for mark in self.marks)
        return round(float(np.clip(19 / max(1, count) ** 0.25, 2.4, 5.5)), 1)


def read_map(connection: Connection, listed: list[Row]) -> FieldMap | None:
    placed = [row for row in listed if row["place"]]
    if not placed:
        return None
    frame = connection.sql(_FRAME).pl().to_numpy().reshape(-1, 2)
    layout = lay_out(np.vstack([[row["place"] for row in placed], frame]).astype(np.float64))
    marks = [
        Mark(row["status"], x, y, f"{row['psu']} {row['name'] or ''}".strip() if len(placed) <= _MOST_NAMED else None)
        for row, (x, y) in zip(placed, layout.points[: len(placed)].tolist(), strict=True)
    ]
    return FieldMap(layout, dots(layout.points[len(placed) :]), marks, len(listed) - len(placed))


def dots(points: Labels) -> str:
    """Each dot is a line of no length, a short move from the one before."""
    _, kept = np.unique(points // _GRID, axis=0, return_index=True)
    return "".join(f"m{x} {y}h0" for x, y in np.diff(points[kept], axis=0, prepend=[[0, 0]]).tolist())
