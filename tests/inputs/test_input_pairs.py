import numpy as np
import pytest
from input_samples import given, pairs, read, refusal, said, sample_probabilities, sized
from pytest import approx


def _new_pairs(redesign):
    return sample_probabilities(redesign.stratum("S").new)


def _inclusion(samples):
    return [sum(p for sample, p in samples.items() if psu in sample) for psu in "abcd"]


def test_listed_pairs_are_used_in_either_order_and_those_left_out_are_impossible(tmp_path):
    redesign = read(tmp_path, new_psus=given(0.5, 0.5, 0.5, 0.5), new_pairs=pairs(ca=0.5, bd=0.5, ab=0))
    assert _new_pairs(redesign) == {"ac": 0.5, "bd": 0.5}
    assert redesign.warnings == ()


def test_stratum_without_listed_pairs_gets_sampfords_design(tmp_path):
    psus = "psu,stratum,size / a,S,1 / b,S,1 / c,S,1 / d,S,1 / e,T,1 / f,T,1 / g,T,1 / h,T,1"
    redesign = read(tmp_path, new_psus=psus, new_pairs=pairs(ab=0.5, cd=0.5))
    assert list(sample_probabilities(redesign.stratum("T").new).values()) == approx([1 / 6] * 6)
    assert said(redesign.assumptions, "No pairs are given for 1 new stratum: Sampford's design")


def test_empty_pairs_table_gets_a_warning(tmp_path):
    assert said(read(tmp_path, new_pairs="psu_a,psu_b,probability").warnings, "new_pairs.csv has no rows")


def test_rounded_pairs_are_fitted_as_iterative_proportional_fitting_would(tmp_path):
    rounded = {"ab": 0.028, "ac": 0.053, "ad": 0.119, "bc": 0.119, "bd": 0.253, "cd": 0.427}
    redesign = read(tmp_path, new_pairs=pairs(**rounded))
    expected, target = dict(rounded), dict(zip("abcd", (0.2, 0.4, 0.6, 0.8), strict=True))
    for psu in "abcd" * 2000:
        factor = target[psu] / sum(p for pair, p in expected.items() if psu in pair)
        expected = {pair: p * factor if psu in pair else p for pair, p in expected.items()}
    assert _new_pairs(redesign) == approx(expected, abs=1e-12)
    assert _inclusion(_new_pairs(redesign)) == approx([0.2, 0.4, 0.6, 0.8], abs=1e-14)
    assert said(redesign.warnings, "new_pairs.csv: rounded pairs were fitted to their PSUs, in stratum S")


def test_rounded_pairs_with_a_certainty_psu_keep_it_certain(tmp_path):
    redesign = read(tmp_path, new_psus=given(1, 0.333, 0.333, 0.333), new_pairs=pairs(ab=0.333, ac=0.333, ad=0.333))
    assert _new_pairs(redesign) == approx(dict.fromkeys(["ab", "ac", "ad"], 1 / 3), abs=1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_rounded_systematic_design_is_fitted_and_keeps_its_impossible_pairs(tmp_path, seed):
    sizes = np.random.default_rng(seed).uniform(1, 3, 9)
    ends = np.cumsum(2 * sizes / sizes.sum())
    cuts = np.unique([0, *(ends[:-1] % 1), 1])
    exact = {
        "".join("abcdefghi"[at] for at in np.searchsorted(ends, [start + 1e-9, start + 1 + 1e-9])): length
        for start, length in zip(cuts[:-1], np.diff(cuts), strict=True)
    }
    redesign = read(
        tmp_path,
        new_psus=given(*(f"{p:.5f}" for p in np.diff(ends, prepend=0))),
        new_pairs=pairs(**{pair: f"{p:.5f}" for pair, p in exact.items()}),
    )
    assert _new_pairs(redesign) == approx(exact, abs=1e-4)


def test_pairs_that_miss_by_more_than_rounding_are_an_error(tmp_path):
    error = refusal(tmp_path, new_psus=sized(1, 1, 1), new_pairs=pairs(ab=0.335, ac=0.333, bc=0.333))
    assert [(fault.rule, fault.row) for fault in error.faults] == [("pair_sum", 2), ("pair_sum", 3)]


def test_initial_pairs_shape_the_initial_design_only(tmp_path):
    stratum = read(tmp_path, initial_psus=sized(1, 1, 1, 1), initial_pairs=pairs(ab=0.5, cd=0.5)).stratum("S")
    assert sample_probabilities(stratum.initial[0]) == {"ab": 0.5, "cd": 0.5}
    assert stratum.new.sample_count == 6


_EXACT = {"ab": 0.1, "ac": 0.15, "ad": 0.25, "bc": 0.25, "bd": 0.15, "cd": 0.1}
_HALVES = sized(1, 1, 1, 1)


def test_pairs_in_both_orders_count_once_where_they_agree(tmp_path):
    both = _EXACT | {pair[::-1]: p for pair, p in _EXACT.items()}
    once = read(tmp_path, new_psus=_HALVES, new_pairs=pairs(**_EXACT)).frames.checksum()
    assert read(tmp_path, new_psus=_HALVES, new_pairs=pairs(**both, aa=0.5)).frames.checksum() == once
    error = refusal(tmp_path, new_psus=_HALVES, new_pairs=pairs(**both | {"ca": 0.16}, aa=0.4))
    assert [(fault.rule, fault.row) for fault in error.faults] == [("repeated", 9), ("pair_same", 14)]


def test_pairs_from_an_iteration_are_fitted_up_to_a_miss_of_1e_5(tmp_path):
    redesign = read(tmp_path, new_psus=_HALVES, new_pairs=pairs(**_EXACT | {"ab": 0.1000091234567}))
    assert _inclusion(_new_pairs(redesign)) == approx([0.5] * 4, abs=1e-14)
    assert said(redesign.warnings, "pairs were fitted")
    error = refusal(tmp_path, new_psus=_HALVES, new_pairs=pairs(**_EXACT | {"ab": 0.1000111234567}))
    assert {fault.rule for fault in error.faults} == {"pair_sum"}


def _matrix(ids, cell):
    return " / ".join([",".join(["psu", *ids]), *(",".join([a, *(str(cell(a, b)) for b in ids)]) for a in ids)])


@pytest.mark.parametrize("is_triangle", [False, True])
def test_matrix_of_a_whole_frame_gives_its_strata_their_pairs(tmp_path, is_triangle):
    psus = [*_HALVES, *({"psu": psu, "stratum": "T", "size": 1} for psu in "xy")]
    tables = {"new_psus": psus, "new_strata": "stratum,sample_size / S,2 / T,1"}

    def cell(a, b):
        pair = "".join(sorted(a + b))
        return 0 if (is_triangle and a > b) or pair == "xy" else 0.5 if a == b else _EXACT.get(pair, 0.25)

    listed = read(tmp_path, new_pairs=pairs(**_EXACT), **tables).frames.checksum()
    assert read(tmp_path, new_pairs=_matrix("abcdxy", cell), **tables).frames.checksum() == listed
    dependent = _matrix("abcdxy", lambda a, b: cell(a, b) * (1.5 if {a, b} == {"a", "x"} else 1))
    assert [fault.rule for fault in refusal(tmp_path, new_pairs=dependent, **tables).faults] == ["pair_strata"]
