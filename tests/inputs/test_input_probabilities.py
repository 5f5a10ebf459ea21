import numpy as np
import polars as pl
import pytest
from input_samples import given, new_probabilities, read, refusal, said, sized
from pytest import approx
from support import write_tables

from psu_overlap import read_redesign, solve


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ((10, 20, 100), (1 / 3, 2 / 3, 1)),
        ((1, 2, 3, 4), (0.2, 0.4, 0.6, 0.8)),
        ((0, 5, 5, 10), (0, 0.5, 0.5, 1)),
        ((0.1, 0.2, 0.3), (1 / 3, 2 / 3, 1)),
        ((1e308, 1e308, 1e308), (2 / 3, 2 / 3, 2 / 3)),
        ((1e300, 2e-300, 3e-300), (1, 0.4, 0.6)),
    ],
)
def test_sizes_give_proportional_probabilities_with_exact_certainty(tmp_path, sizes, expected):
    found = new_probabilities(read(tmp_path, new_psus=sized(*sizes)))
    assert found == approx(expected, abs=1e-15)
    assert [p for p in found if p in (0, 1)] == [p for p in expected if p in (0, 1)]


def test_certainty_is_taken_again_after_recomputing(tmp_path):
    redesign = read(tmp_path, new_psus=sized(1, 3, 10, 100), new_strata="stratum,sample_size / S,3")
    assert new_probabilities(redesign) == [0.25, 0.75, 1, 1]


def test_largest_of_sizes_1_2_3_4_is_in_samples_of_probability_0_8(tmp_path):
    members, probability = read(tmp_path).stratum("S").new.samples()
    assert probability[(members == 3).any(axis=1)].sum() == approx(0.8, abs=1e-15)


@pytest.mark.parametrize(
    "psus", [sized(0.1, 0.7), sized(1e-9, 1e12), given(0.9999999999999998, 1.0000000000000002), given(1, 0.9999999999)]
)
def test_stratum_taken_whole_gives_exactly_1(tmp_path, psus):
    redesign = read(tmp_path, new_psus=psus)
    assert new_probabilities(redesign) == [1, 1]
    assert redesign.stratum("S").new.is_self_representing
    assert redesign.warnings == ()


def test_one_psu_with_a_sample_size_of_2_is_an_error_that_names_the_stratum(tmp_path):
    error = refusal(tmp_path, new_psus=sized(7, stratum="South-07"), new_strata="stratum,sample_size / South-07,2")
    assert "stratum South-07 (row 2): the sample size is 2, but only 1 of its 1 PSUs" in str(error)


def test_thirds_against_halves_solve(tmp_path):
    redesign = read(tmp_path, initial_psus=given(0.333, 0.333, 0.333), new_psus=given(0.5, 0.5))
    assert solve(redesign.stratum("S")).expected_overlap == approx(2 / 3, abs=1e-9)


def test_sample_size_with_sizes_is_2_or_1_for_a_lone_psu(tmp_path):
    redesign = read(tmp_path, new_psus="psu,stratum,size / a,S,1 / b,S,1 / c,S,1 / d,T,9")
    assert [redesign.stratum(name).new.sample_size for name in "ST"] == [2, 1]
    assert said(redesign.assumptions, "There is no new_strata, so each sample size is 2 (1 where")


@pytest.mark.parametrize(("probabilities", "size"), [((0.3, 0.7), 1), ((0.5, 0.7, 0.8), 2), ((0.75,) * 4, 3)])
def test_sample_size_with_probabilities_is_their_sum(tmp_path, probabilities, size):
    redesign = read(tmp_path, new_psus=given(*probabilities))
    assert redesign.stratum("S").new.sample_size == size
    assert new_probabilities(redesign) == list(probabilities)


def test_stratum_left_out_of_the_strata_table_gets_the_default_with_a_warning(tmp_path):
    psus = "psu,stratum,size / a,S,1 / b,S,1 / c,T,1 / d,T,1 / e,T,2"
    redesign = read(tmp_path, new_psus=psus, new_strata="stratum,sample_size / S,1")
    assert [redesign.stratum(name).new.sample_size for name in "ST"] == [1, 2]
    assert said(redesign.warnings, "new_strata.csv has no row for stratum T")


def test_misspelt_stratum_does_not_silently_become_self_representing(tmp_path):
    psus = "psu,stratum,size / a,North,4 / b,North,5 / c,North,6 / d,Nort,5 / e,City,90"
    (warning,) = read(tmp_path, new_psus=psus).warnings
    assert "new_psus.csv: every PSU is taken in stratum Nort, although" in warning
    assert read(tmp_path, new_psus=psus, new_strata="stratum,sample_size / North,2 / Nort,1 / City,1").warnings == ()


def test_probability_wins_over_size(tmp_path):
    redesign = read(tmp_path, new_psus=given(0.8, 0.6, 0.4, 0.2, size=[1, 2, 3, 4]))
    assert new_probabilities(redesign) == [0.8, 0.6, 0.4, 0.2]


def test_sizes_are_used_where_the_probability_column_is_blank_throughout(tmp_path):
    redesign = read(tmp_path, new_psus=given("", "", "", size=[1, 1, 2]))
    assert new_probabilities(redesign) == [0.5, 0.5, 1]
    assert said(redesign.assumptions, "new_psus.csv: probabilities are proportional to size")


@pytest.mark.parametrize(
    ("probabilities", "expected"),
    [
        ((0.667, 0.667, 0.667), (2 / 3,) * 3),
        ((0.33, 0.33, 0.33), (1 / 3,) * 3),
        (("33.3%", "33.3%", "33.3%"), (1 / 3,) * 3),
        ((1, 0.333, 0.333, 0.333), (1, 1 / 3, 1 / 3, 1 / 3)),
        ((0, 0.3333, 0.3333, 0.3333), (0, 1 / 3, 1 / 3, 1 / 3)),
        ((0.00123, 0.457, 0.541), np.array([0.00123, 0.457, 0.541]) / 0.99923),  # three significant digits
    ],
)
def test_rounded_probabilities_are_rescaled_with_a_warning(tmp_path, probabilities, expected):
    redesign = read(tmp_path, new_psus=given(*probabilities))
    assert new_probabilities(redesign) == approx(list(expected), abs=1e-15)
    assert (1 in new_probabilities(redesign)) == (1 in probabilities)
    assert said(redesign.warnings, "new_psus.csv: rounded probabilities were rescaled")


@pytest.mark.parametrize(
    "probabilities",
    [
        (0.333, 0.333, 0.332),
        ("0.333000", "0.333000", "0.333000"),  # six decimals explain less than three
        (0.5, 0.250001, 0.249),
        (0.3, 0.3, 0.3),  # one decimal could explain 0.1, but the ceiling is 0.01
        (0.333333331234, 0.333333331234, 0.333333331234),  # too long to have been single precision
    ],
)
def test_miss_that_rounding_does_not_explain_is_an_error(tmp_path, probabilities):
    assert [fault.rule for fault in refusal(tmp_path, new_psus=given(*probabilities)).faults] == ["sum"]


@pytest.mark.parametrize("form", ["parquet", "shortest text", "widened text"])
def test_probabilities_in_single_precision_count_as_rounded(tmp_path, form):
    sizes = np.random.default_rng(3).integers(100, 900, (40, 9))
    exact = (2 * sizes / sizes.sum(axis=1, keepdims=True)).ravel()
    ids = {"psu": [f"{at:03}" for at in range(exact.size)], "stratum": [f"{at // 9:02}" for at in range(exact.size)]}
    frame = pl.DataFrame({**ids, "probability": exact.astype(np.float32)})
    write_tables(tmp_path, initial_psus=sized(1, 2))
    if form == "parquet":
        frame.write_parquet(tmp_path / "new_psus.parquet")
    else:
        frame.cast({"probability": pl.Float64} if "widened" in form else {}).write_csv(tmp_path / "new_psus.csv")
    found = read_redesign(tmp_path).frames.psus.filter(design="new")["probability"].to_numpy()
    assert found == approx(exact, abs=1e-7)
    assert found.reshape(40, 9).sum(axis=1) == approx(2, abs=1e-14)


def test_float_noise_is_mended_without_a_warning(tmp_path):
    redesign = read(tmp_path, new_psus=given(*["0.666666666666667"] * 3))
    assert new_probabilities(redesign) == approx([2 / 3] * 3, abs=2e-16)
    assert redesign.warnings == ()
