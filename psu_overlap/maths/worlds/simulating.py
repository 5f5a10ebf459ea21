"""Make worlds by running the selection of each initial stratum again."""

from collections.abc import Iterable, Set

import numpy as np

from psu_overlap.maths.designs.design import Design, digest
from psu_overlap.maths.schemes import lattice, simulate
from psu_overlap.maths.worlds.worlds import Rows, Worlds, without_certainties


def generator(*key: object) -> np.random.Generator:
    """Random numbers of their own for each key, so that no order of work changes them."""
    return np.random.default_rng(int(digest(*key), 16))


def simulate_worlds(
    designs: Iterable[Design], count: int, seed: int | None = None, selected: Set[str] | None = None
) -> Worlds:
    """Independent strata. With `selected` as world 0, the worlds are exchangeable over the design and the seed."""
    samples = {}
    for design in designs:
        rng = generator("worlds", seed, count, design.stratum, design.checksum)
        samples[design.stratum] = simulate_design(design, count, rng, selected)
    return Worlds(count, samples)


def simulate_design(design: Design, count: int, rng: np.random.Generator, selected: Set[str] | None = None) -> Rows:
    if design.is_self_representing:
        return np.empty((count, 0), np.int32)
    if design.listed_pairs:
        members, probability = design.listed_pairs
        row = None
        if selected is not None:
            row = int(np.array([psu in selected for psu in design.psus])[members].all(axis=1).argmax())
        return without_certainties(design, members[lattice(probability, count, rng, row)])
    listed = design.in_list_order
    real = None if selected is None else np.flatnonzero([design.psus[at] in selected for at in listed.tolist()])
    return np.sort(listed.astype(np.int32)[simulate(design.law, design.probabilities[listed], count, rng, real)])
