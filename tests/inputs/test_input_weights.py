import random

import pytest
from input_samples import read, said, sized

_TRACKS = "The weights seem to track `selected`"
_INITIAL = sized(1, 2, 3, 4, selected=[0, 1, 0, 1])


def test_weight_is_1_where_it_is_left_out_or_blank(tmp_path):
    assert read(tmp_path).stratum("S").weights.tolist() == [1, 1, 1, 1]
    redesign = read(tmp_path, new_psus=sized(1, 2, 3, 4, weight=[2.5, "", 0, ""]))
    assert redesign.stratum("S").weights.tolist() == [2.5, 1, 0, 1]
    assert said(redesign.assumptions, "a blank weight counts as 1 (2 PSUs)")


def test_stratum_whose_weights_are_all_0_gets_a_warning(tmp_path):
    assert said(read(tmp_path, new_psus=sized(1, 2, 3, 4, weight=[0] * 4)).warnings, "every weight is 0 in stratum S")


@pytest.mark.parametrize("weights", [(0, 1, 0, 1), (1, 0, 1, 0), (0, 7, 0, 9), ("", 7, "", 9)])
def test_weights_that_mark_the_sample_get_a_warning_in_a_small_input(tmp_path, weights):
    assert said(read(tmp_path, initial_psus=_INITIAL, new_psus=sized(1, 2, 3, 4, weight=weights)).warnings, _TRACKS)


@pytest.mark.parametrize("weights", [(1, 2, 3, 4), (5, 5, 5, 5), (1, 1, 2, 2)])
def test_other_weights_get_no_warning_in_a_small_input(tmp_path, weights):
    assert read(tmp_path, initial_psus=_INITIAL, new_psus=sized(1, 2, 3, 4, weight=weights)).warnings == ()


def _large(folder, weight):
    """One PSU from each of 100 strata, drawn in proportion to very unequal sizes."""
    rng, initial, new = random.Random(1), [], []
    for stratum in range(100):
        sizes = [rng.randint(1, 9) ** 3 for _ in range(5)]
        (drawn,) = rng.choices(range(5), sizes)
        for at, size in enumerate(sizes):
            row = {"psu": f"{stratum}-{at}", "stratum": stratum, "size": size}
            initial.append(row | {"selected": int(at == drawn)})
            new.append(row | {"weight": weight(rng, size, at == drawn)})
    strata = [{"stratum": stratum, "sample_size": 1} for stratum in range(100)]
    return read(folder, initial_psus=initial, new_psus=new, initial_strata=strata)


def test_weights_that_lean_towards_the_sample_get_a_warning(tmp_path):
    assert said(_large(tmp_path, lambda rng, size, is_drawn: rng.randint(1, 10) + 3 * is_drawn).warnings, _TRACKS)


def test_weights_that_follow_size_get_no_warning_although_large_psus_are_in_sample(tmp_path):
    assert _large(tmp_path, lambda rng, size, is_drawn: size).warnings == ()
