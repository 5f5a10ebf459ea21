"""A redesign: both designs, and how their PSUs intersect."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from psu_overlap.errors import OverlapError
from psu_overlap.inputs.frames import Frames
from psu_overlap.maths.designs.design import Design, Samples, Stratum
from psu_overlap.wording import listing


@dataclass(frozen=True, eq=False)
class Redesign:
    frames: Frames = field(repr=False)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def strata(self) -> tuple[str, ...]:
        """The ids of the new strata."""
        return tuple(sorted(stratum for design, stratum in self._designs if design == "new"))

    def stratum(self, stratum: str) -> Stratum:
        """One new stratum, with the initial strata that it touches."""
        if ("new", stratum) not in self._designs:
            raise OverlapError(f"The new design has no stratum {stratum}. It has {listing(self.strata)}.")
        new = self._designs["new", stratum]
        links = [self._links.get(psu, {}) for psu in new.psus]
        touched = sorted({self._initial_stratum[psu] for link in links for psu in link})
        return Stratum(
            new=new,
            initial=tuple(self._designs["initial", initial] for initial in touched),
            intersecting=tuple(tuple(sorted(link)) for link in links),
            matches=tuple(next((psu for psu, is_match in link.items() if is_match), None) for link in links),
            weights=np.array([self._weights[psu] for psu in new.psus]),
        )

    @cached_property
    def initial_sample(self) -> frozenset[str] | None:
        """The PSUs marked as `selected`, or None where the input does not say."""
        marks = self._column("initial", "is_selected")
        return None if None in marks.values() else frozenset(psu for psu, is_selected in marks.items() if is_selected)

    @cached_property
    def _designs(self) -> dict[tuple[str, str], Design]:
        psus = dict(_groups(self.frames.psus, "psu", "probability"))
        pairs = dict(_groups(self.frames.pairs.filter(pl.col("probability") > 0), "psu_a", "psu_b", "probability"))
        designs = {}
        strata = self.frames.strata.select("design", "stratum", "sample_size", "checksum")
        for design, stratum, size, checksum in strata.iter_rows():
            ids, probabilities = psus[design, stratum]
            listed = None
            if (design, stratum) in pairs:
                position = {psu: at for at, psu in enumerate(ids)}
                first, second, values = pairs[design, stratum]
                members = [(position[a], position[b]) for a, b in zip(first, second, strict=True)]
                listed = Samples(np.array(members, np.int64), np.array(values))
            designs[design, stratum] = Design(stratum, ids, np.array(probabilities), size, listed, checksum)
        return designs

    @cached_property
    def _links(self) -> dict[str, dict[str, bool]]:
        links: dict[str, dict[str, bool]] = {}
        for new, initial, is_match in self.frames.intersections.select("new_psu", "initial_psu", "is_match").rows():
            links.setdefault(new, {})[initial] = is_match
        return links

    @cached_property
    def _initial_stratum(self) -> dict[str, str]:
        return self._column("initial", "stratum")

    @cached_property
    def _weights(self) -> dict[str, float]:
        return self._column("new", "weight")

    def _column(self, design: str, column: str) -> dict[str, Any]:
        return dict(self.frames.psus.filter(pl.col("design") == design).select("psu", column).iter_rows())


def _groups(frame: pl.DataFrame, *columns: str) -> Iterator[tuple[tuple[str, str], list[tuple[Any, ...]]]]:
    """Each design's stratum, with its columns in order of the first."""
    rows = frame.select("design", "stratum", *columns).sort(pl.all()).iter_rows()
    for key, group in itertools.groupby(rows, key=lambda row: (row[0], row[1])):
        yield key, list(zip(*group, strict=True))[2:]
