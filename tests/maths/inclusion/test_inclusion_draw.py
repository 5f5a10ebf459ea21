"""A draw has the sample size, and gives each PSU the probability in its world's row."""

import itertools
from collections import Counter

import numpy as np
import pytest
from inclusion_cases import every_row, hits_of, random_stratum, with_total

from psu_overlap.maths.inclusion import draw_row, draw_worlds, fit

LAST_START = np.nextafter(1, 0)


def test_draw_steps_along_the_order():
    twelfths, order = np.array([3, 12, 0, 7, 11, 2, 1]), np.array([4, 2, 0, 6, 1, 5, 3])
    line = order.repeat(twelfths[order])
    for start in range(12):
        assert draw_row(twelfths / 12, order, (start + 0.5) / 12).tolist() == sorted(line[start::12])


@pytest.mark.parametrize("error", [0, 1e-9, -1e-9])
@pytest.mark.parametrize("start", [0, 1e-17, 0.5, LAST_START])
def test_draw_has_the_sample_size_whatever_the_rounding(start, error):
    many = with_total(np.random.default_rng(1).uniform(0.001, 0.999, 20_000), 9000)
    for chances in ([0.1] * 30, [1 - 1e-16, 1e-16, 0.5, 0.5], [1 / 3] * 3, many):
        row = np.array([0, 1, *chances, 1, 0])
        row[-3] += error
        sample = draw_row(row, np.arange(len(row)), start)
        assert len(set(sample)) == len(sample) == round(row.sum())
        assert {1, len(row) - 2} <= set(sample)
        assert not {0, len(row) - 1} & set(sample)


@pytest.mark.parametrize(
    ("row", "order", "start"),
    [([0.5, 0.5], [0, 1], 1), ([0.5, 0.6], [0, 1], 0), ([1.5, 0.5], [0, 1], 0), ([0.5, 0.5], [1, 1], 0)],
)
def test_what_cannot_be_drawn_from_is_refused(row, order, start):
    with pytest.raises(ValueError, match="must"):
        draw_row(np.array(row), np.array(order), start)


@pytest.mark.parametrize("order", [None, np.array([3, 1, 4, 0, 5, 2])])
def test_each_world_draws_by_its_own_row(order):
    rng, repeats = np.random.default_rng(2), 8000
    probabilities, flags = random_stratum(rng, 6, 4)
    hits, _ = hits_of(flags)
    found, which = fit(hits, probabilities, np.ones(6)), np.tile(np.arange(len(hits.counts)), repeats)
    samples = draw_worlds(found.table, hits, probabilities, which, order, rng)
    assert (np.diff(samples) > 0).all()
    for world, row in enumerate(every_row(found, hits, probabilities)):
        miss = np.bincount(samples[which == world].ravel(), minlength=6) - repeats * row
        assert (np.abs(miss) <= 4.5 * np.sqrt(repeats * row * (1 - row)) + 1).all()


@pytest.mark.parametrize(
    ("order", "pairs"), [(np.array([0, 2, 1, 3]), [(0, 1), (2, 3)]), (None, list(itertools.combinations(range(4), 2)))]
)
def test_order_decides_which_psus_go_together(order, pairs):
    probabilities, (hits, _) = np.full(4, 0.5), hits_of([[0, 0, 0, 0]])
    table = fit(hits, probabilities, np.ones(4)).table
    samples = draw_worlds(table, hits, probabilities, np.zeros(6000, int), order, np.random.default_rng(3))
    assert Counter(map(tuple, samples.tolist())) == pytest.approx(dict.fromkeys(pairs, 6000 / len(pairs)), abs=160)
