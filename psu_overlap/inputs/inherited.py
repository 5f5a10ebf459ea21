"""An initial design and sample that come from an earlier redesign."""

from typing import NamedTuple

import polars as pl


class Inherited(NamedTuple):
    """The earlier new design and its draw, shaped like the initial rows of `Frames`."""

    origin: str
    """How messages name the earlier database."""
    psus: pl.DataFrame
    strata: pl.DataFrame
    pairs: pl.DataFrame
