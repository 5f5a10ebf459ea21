import pytest
from input_samples import given, read, refusal, said, sized

from psu_overlap import OverlapError


def _stratum(folder, crosswalk, **tables):
    return read(folder, crosswalk=f"initial_psu,new_psu,size / {crosswalk}", **tables).stratum("S")


def test_without_a_crosswalk_the_same_id_is_the_same_psu(tmp_path):
    redesign = read(tmp_path, new_psus="psu,stratum,size / b,S,1 / c,S,1 / d,S,1 / z,S,1")
    assert redesign.stratum("S").intersecting == (("b",), ("c",), ("d",), ())
    assert redesign.stratum("S").matches == ("b", "c", "d", None)
    assert said(redesign.assumptions, "1 new PSU with no initial counterpart: z.")
    assert said(redesign.assumptions, "1 initial PSU with no new counterpart: a.")
    assert redesign.warnings == ()


def test_with_a_crosswalk_the_same_id_means_nothing(tmp_path):
    assert _stratum(tmp_path, "a,b,1 / b,a,1 / c,d,1 / d,c,1").matches == ("b", "a", "d", "c")


def test_crosswalk_rows_for_the_same_psus_are_added_up(tmp_path):
    assert _stratum(tmp_path, "a,d,5 / b,d,3 / b,d,3").matches[3] == "b"


def test_row_of_size_0_still_intersects(tmp_path):
    stratum = _stratum(tmp_path, "a,d,5 / b,d,0 / c,c,0")
    assert stratum.intersecting[2:] == (("c",), ("a", "b"))
    assert stratum.matches[2:] == ("c", "a")


def test_blank_id_is_territory_in_one_frame_only(tmp_path):
    redesign = read(tmp_path, crosswalk="initial_psu,new_psu,size / ,a,9 / a,, / b,b,1 / ,b,99 / c,c,1 / d,d,1")
    assert redesign.stratum("S").matches == (None, "b", "c", "d")
    assert redesign.warnings == ()


@pytest.mark.parametrize("rows", ["c,d,5 / b,d,5", "b,d,5 / c,d,2 / c,d,3", "b,d,0.3 / c,d,0.1 / c,d,0.2"])
def test_tie_between_initial_psus_goes_to_the_lowest_id(tmp_path, rows):
    assert _stratum(tmp_path, rows).matches[3] == "b"


def test_split_psu_goes_to_the_likelier_new_psu_whatever_their_shares(tmp_path):
    stratum = _stratum(tmp_path, "a,a,100 / a,b,1")
    assert stratum.matches[:2] == (None, "a")
    assert stratum.intersecting[:2] == (("a",), ("a",))


def test_tie_between_new_psus_goes_to_the_lowest_id(tmp_path):
    assert _stratum(tmp_path, "a,c,9 / a,b,1", new_psus=given(0.5, 0.5, 0.5, 0.5)).matches == (None, "a", None, None)


def test_new_psu_takes_its_next_largest_part_when_the_largest_is_taken(tmp_path):
    assert _stratum(tmp_path, "a,d,9 / a,c,9 / b,c,2 / c,c,3").matches[2:] == ("c", "a")


def test_initial_psu_can_be_matched_once_in_each_new_stratum(tmp_path):
    psus = "psu,stratum,size / x,S,1 / y,T,1"
    redesign = read(tmp_path, new_psus=psus, crosswalk="initial_psu,new_psu,size / a,x,1 / a,y,1")
    assert [redesign.stratum(name).matches for name in "ST"] == [("a",), ("a",)]


def test_stratum_has_the_initial_strata_that_it_touches_whole(tmp_path):
    initial = "psu,stratum,size / a,I,1 / b,I,1 / c,I,1 / d,J,1 / e,K,1"
    stratum = read(tmp_path, initial_psus=initial, new_psus="psu,stratum,size / a,S,1 / e,S,1").stratum("S")
    assert [(design.stratum, design.psus) for design in stratum.initial] == [("I", ("a", "b", "c")), ("K", ("e",))]


def test_unknown_stratum_is_an_error_that_lists_the_known_ones(tmp_path):
    with pytest.raises(OverlapError, match=r"no stratum T\. It has S"):
        read(tmp_path).stratum("T")


def test_few_matches_get_a_warning(tmp_path):
    redesign = read(tmp_path, new_psus="psu,stratum,size / a,S,1 / x,S,1 / y,S,1 / z,S,1")
    assert said(redesign.warnings, "Few PSUs match: only 1 of 4 new PSUs")


def test_psu_that_the_crosswalk_forgot_gets_a_warning(tmp_path):
    redesign = read(tmp_path, crosswalk="initial_psu,new_psu,size / a,a,1 / b,b,1 / c,c,1")
    assert said(redesign.warnings, "no row for 1 new PSU with an id that initial_psus has too: d.")


_FIPS = {
    "initial_psus": "psu,stratum,size / 01001,S,1 / 12001,S,1 / 13001,S,1",
    "new_psus": "psu,stratum,size / 01001,S,1 / 12001,S,1 / 13001,S,1",
}
_CROSSWALK = "initial_psu,new_psu,size / 01001,01001,1 / 12001,12001,1 / 13001,13001,1"


def test_01001_survives(tmp_path):
    stratum = read(tmp_path, **_FIPS).stratum("S")
    assert stratum.new.psus[0] == stratum.matches[0] == "01001"


@pytest.mark.parametrize(
    ("table", "others"),
    [(table, {}) for table in _FIPS] + [(table, {"crosswalk": _CROSSWALK}) for table in (*_FIPS, "crosswalk")],
)
def test_1001_against_01001_never_becomes_no_overlap(tmp_path, table, others):
    tables = _FIPS | others
    tables[table] = tables[table].replace("01001", "1001")
    assert said(map(str, refusal(tmp_path, **tables).faults), '"1001" is written "01001"')

    widths = "initial_psu = 5, new_psu = 5" if table == "crosswalk" else "psu = 5"
    (tmp_path / "redesign.toml").write_text(f"[{table}]\npad = {{ {widths} }}")
    assert read(tmp_path, **tables).stratum("S").matches == ("01001", "12001", "13001")


def test_initial_sample_is_none_without_selected(tmp_path):
    redesign = read(tmp_path)
    assert redesign.initial_sample is None
    assert said(redesign.assumptions, "plans but no draw")
    assert read(tmp_path, initial_psus=sized(1, 2, 3, 4, selected=["x", "", "", "x"])).initial_sample == {"a", "d"}
