"""A stratum's design, and a new stratum together with the initial strata that it touches."""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psu_overlap.maths.arrays import Flags, Floats, Indices


def digest(*values: object) -> str:
    """SHA-256 of values that JSON can hold. Floats keep every bit."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


class Samples(NamedTuple):
    """Samples of positive probability. Each row of `members` is ascending positions in `Design.psus`."""

    members: Indices
    probability: Floats


@dataclass(frozen=True, eq=False)
class Design:
    """How one stratum is sampled: by its `pairs` where it has them, otherwise by Sampford's design."""

    stratum: str
    psus: tuple[str, ...]
    """Ids in ascending order."""
    probabilities: Floats = field(repr=False)
    sample_size: int
    pairs: Samples | None = field(default=None, repr=False)
    checksum: str = field(default="", repr=False)
    """A digest of the design as the user gave it."""

    @cached_property
    def certain(self) -> Indices:
        return np.flatnonzero(self.probabilities == 1)

    @cached_property
    def uncertain(self) -> Indices:
        return np.flatnonzero((self.probabilities > 0) & (self.probabilities < 1))

    @property
    def draws(self) -> int:
        """How many of the sample's PSUs are left to chance."""
        return self.sample_size - len(self.certain)

    @property
    def is_self_representing(self) -> bool:
        return self.draws == 0

    @property
    def sample_count(self) -> int:
        return len(self.pairs.members) if self.pairs else math.comb(len(self.uncertain), self.draws)

    def samples(self) -> Samples:
        """Every possible sample. Under Sampford's design its probability is proportional to Σ(1 - π) Π π / (1 - π)."""
        if self.pairs:
            return self.pairs
        if self.is_self_representing:
            return Samples(self.certain[np.newaxis].copy(), np.ones(1))
        choices = itertools.combinations(self.uncertain.tolist(), self.draws)
        members = np.fromiter(itertools.chain.from_iterable(choices), np.int64).reshape(-1, self.draws)
        chosen = self.probabilities[members]
        log_odds = np.log(chosen / (1 - chosen)).sum(axis=1)
        weight = (1 - chosen).sum(axis=1) * np.exp(log_odds - log_odds.max())
        if len(self.certain):
            members = np.sort(np.hstack([members, np.tile(self.certain, (len(members), 1))]), axis=1)
        return Samples(members, weight / weight.sum())


@dataclass(frozen=True, eq=False)
class Stratum:
    """All that a plan may depend on. Which PSUs were selected is deliberately not here."""

    new: Design
    initial: tuple[Design, ...] = field(repr=False)
    """The initial strata that touch this one, whole, in order of id."""
    intersecting: tuple[tuple[str, ...], ...] = field(repr=False)
    """For each new PSU, the initial PSUs that it intersects (Appendix C's H)."""
    matches: tuple[str | None, ...] = field(repr=False)
    """For each new PSU, the initial PSU that stands for it in the ordering."""
    weights: Floats = field(repr=False)

    @property
    def id(self) -> str:
        return self.new.stratum

    @property
    def leaves_no_choice(self) -> bool:
        """Every plan retains the same."""
        return self.new.is_self_representing or not self.initial

    @cached_property
    def touching(self) -> tuple[Indices, ...]:
        """For each initial stratum, the positions of its PSUs that intersect this stratum (the paper's G)."""
        ids = set(itertools.chain.from_iterable(self.intersecting))
        return tuple(
            np.array([at for at, psu in enumerate(design.psus) if psu in ids], np.int64) for design in self.initial
        )

    @cached_property
    def initial_psus(self) -> tuple[str, ...]:
        """The initial PSUs that intersect this stratum, by initial stratum. Events have one column for each."""
        return tuple(
            design.psus[at] for design, part in zip(self.initial, self.touching, strict=True) for at in part.tolist()
        )

    @cached_property
    def column(self) -> dict[str, int]:
        return {psu: at for at, psu in enumerate(self.initial_psus)}

    @cached_property
    def part_start(self) -> Indices:
        """The first column of each initial stratum, and then the number of columns."""
        return np.array([0, *itertools.accumulate(len(part) for part in self.touching)], np.int64)

    @cached_property
    def part_columns(self) -> tuple[Indices, ...]:
        return tuple(np.arange(first, end) for first, end in itertools.pairwise(self.part_start.tolist()))

    def links(self) -> Flags:
        """New PSUs × columns: whether they intersect."""
        links = np.zeros((len(self.new.psus), len(self.initial_psus)), bool)
        for new_psu, psus in enumerate(self.intersecting):
            links[new_psu, [self.column[psu] for psu in psus]] = True
        return links

    @cached_property
    def matched_to(self) -> Indices:
        """For each column, the position of the new PSU that it is matched to, or -1."""
        new_psu = np.full(len(self.initial_psus), -1, np.int64)
        for at, psu in enumerate(self.matches):
            if psu is not None:
                new_psu[self.column[psu]] = at
        return new_psu

    @property
    def is_redefined(self) -> bool:
        """Whether any PSU was split or merged."""
        pairs = zip(self.intersecting, self.matches, strict=True)
        return any(psus not in ((), (match,)) for psus, match in pairs)

    @property
    def is_weighted(self) -> bool:
        """Whether the weights make the objective anything but a multiple of the count."""
        return bool(self.weights.min() != self.weights.max() or self.weights.max() == 0)

    @property
    def designs_checksum(self) -> str:
        return digest(self.new.checksum, [design.checksum for design in self.initial], self.intersecting)

    @property
    def checksum(self) -> str:
        return digest(self.designs_checksum, self.matches, self.weights.tolist())
