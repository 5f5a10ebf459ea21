"""The two closed forms for one PSU per stratum: Keyfitz (1951), and Perkins (1970), who applies it within groups."""

import numpy as np

from psu_overlap.maths.arrays import PRESENT, Floats, Indices
from psu_overlap.maths.designs.conditioning import Parts
from psu_overlap.maths.designs.design import Samples, Stratum
from psu_overlap.maths.events.growing import Events, join, outcomes
from psu_overlap.maths.plans.plan import Entries


def keyfitz(stratum: Stratum, parts: Parts, samples: Samples) -> tuple[Events, Entries]:
    matched = np.flatnonzero(stratum.matched_to >= 0)
    return _in_groups(stratum, parts, samples, [(matched, np.arange(len(stratum.new.psus)))])


def perkins(stratum: Stratum, parts: Parts, samples: Samples) -> tuple[Events, Entries]:
    """Group the new PSUs by their match's initial stratum. No event then spans two initial strata.

    A certainty PSU is a group by itself, and the unmatched PSUs are a group with no condition.
    """
    groups = []
    for columns in stratum.part_columns:
        matched = columns[stratum.matched_to[columns] >= 0]
        is_certain = parts.probability[matched] == 1
        groups += [matched[~is_certain], *matched[is_certain].reshape(-1, 1)]
    unmatched = np.flatnonzero([match is None for match in stratum.matches])
    pairs = [(columns, stratum.matched_to[columns]) for columns in groups]
    return _in_groups(stratum, parts, samples, [*pairs, (np.empty(0, np.int64), unmatched)])


def _in_groups(
    stratum: Stratum, parts: Parts, samples: Samples, groups: list[tuple[Indices, Indices]]
) -> tuple[Events, Entries]:
    """Choose a group of (columns, new PSUs) with its total new probability, and follow Keyfitz's rule inside it."""
    sample_of = np.zeros(len(stratum.new.psus), np.int64)
    sample_of[samples.members[:, 0]] = np.arange(len(samples.members))
    all_events, entries, offset = [], [], 0
    for columns, psus in groups:
        target = np.zeros(len(stratum.new.psus))
        target[psus] = stratum.new.probabilities[psus]
        share = target.sum()
        if share > 0:
            events = outcomes(stratum, parts, columns)
            conditional = _rule(stratum, events, target / share)
            rows, new_psus = np.nonzero(conditional)
            entries.append((rows + offset, sample_of[new_psus], share * conditional[rows, new_psus]))
            all_events.append(events)
            offset += len(events.probability)
    return join(all_events), Entries(*(np.concatenate(arrays) for arrays in zip(*entries, strict=True)))


def _rule(stratum: Stratum, events: Events, target: Floats) -> Floats:
    """Equations (2.1) and (2.2). An event with no PSU in sample goes wholly to the PSUs whose probability rose."""
    rows, columns = np.nonzero(events.states == PRESENT)
    psus, initial = stratum.matched_to[columns], np.zeros(len(target))
    initial[psus] = events.probability[rows]
    kept = np.zeros(len(events.probability))
    kept[rows] = np.minimum(1, target[psus] / initial[psus])
    kept[kept > 1 - 1e-14] = 1
    rise = np.maximum(target - initial, 0) if (target > initial).any() else target
    conditional = np.outer(1 - kept, rise / rise.sum())
    conditional[rows, psus] += kept[rows]
    return conditional
