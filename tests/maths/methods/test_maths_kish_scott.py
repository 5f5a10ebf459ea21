"""Kish and Scott's procedure, against its statement."""

import pytest
from brute_force import Case, Frame
from maths_cases import generated, stratum_of
from pytest import approx

from psu_overlap import solve

INITIAL = {"A": Frame({"1": 3, "2": 2, "a": 5}, 1), "B": Frame({"3": 4, "4": 3, "b": 3}, 1)}


def test_the_worked_example_retains_its_known_value():
    stratum = stratum_of(Case(INITIAL, Frame({"1": 2, "2": 3, "3": 1, "4": 4}, 1)))
    assert solve(stratum, "kish_scott").expected_overlap == approx(0.652337, abs=5e-7)


@pytest.mark.parametrize(("sizes", "kept"), [((2, 3, 1, 4), "2"), ((2, 3, 1, 5), "4")])
def test_the_group_with_the_most_new_probability_goes_first_and_a_tie_to_the_lowest_id(sizes, kept):
    stratum = stratum_of(Case(INITIAL, Frame(dict(zip("1234", sizes, strict=True)), 1)))
    assert solve(stratum, "kish_scott").given(["2", "4"]) == approx({(kept,): 1})


@pytest.mark.parametrize("seed", range(3))
def test_it_is_keyfitzs_procedure_where_the_stratum_stays_whole(seed):
    new = generated(5, 1, take=1, seed=seed).new
    old = generated(5, 1, take=1, seed=seed + 10).new
    stratum = stratum_of(Case({"A": old}, new))
    for psu in new.sizes:
        assert solve(stratum, "kish_scott").given([psu]) == approx(solve(stratum, "keyfitz").given([psu]))
