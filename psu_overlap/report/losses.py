"""Where the PSUs go that a plan does not expect to retain."""

from typing import NamedTuple

from psu_overlap.report.facts import Group
from psu_overlap.store.database import Row

MOST_STRATA = 10
_VISIBLE = 0.005
"""Less than this prints as 0.00."""


class Loss(NamedTuple):
    """Expected numbers of PSUs. They add up to the sample size less the expected overlap."""

    new_territory: float
    """Drawn PSUs that intersect no initial PSU."""
    changed_design: float
    """The rest of what the upper bound rules out."""
    below_bound: float

    @classmethod
    def of(cls, stratum: Row) -> "Loss":
        unavoidable = stratum["sample_size"] - stratum["upper_bound"]
        return cls(
            stratum["new_territory"],
            unavoidable - stratum["new_territory"],
            stratum["upper_bound"] - stratum["expected_overlap"],
        )


def total_loss(group: Group) -> Loss:
    return Loss(*map(sum, zip(*map(Loss.of, group.strata), strict=True)))


def greatest_losses(group: Group) -> list[tuple[Row, Loss]]:
    losses = sorted(((stratum, Loss.of(stratum)) for stratum in group.strata), key=lambda pair: -sum(pair[1]))
    return [(stratum, loss) for stratum, loss in losses[:MOST_STRATA] if sum(loss) >= _VISIBLE]


def greatest_overlaps(group: Group) -> list[Row]:
    """Where the aim is to avoid overlap, it is the overlap that is the loss."""
    strata = sorted(group.strata, key=lambda stratum: -stratum["expected_overlap"])
    return [stratum for stratum in strata[:MOST_STRATA] if stratum["expected_overlap"] >= _VISIBLE]
