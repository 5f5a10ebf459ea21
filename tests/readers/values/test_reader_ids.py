import itertools

import pytest
from reader_samples import column, only_fault, read, rules, values

INITIAL = "psu,stratum,size\n01001,01,1\n10001,01,2\n"
JOINED = '[initial_psus]\ncolumns = { psu = ["a", "b"] }\n'
UNITS = '[initial_psus]\ncolumns = { unit = "county" }\n'


def test_a_whole_number_written_with_decimals_is_the_same_id(tmp_path):
    reading = read(tmp_path, "psu,stratum\n1001.0,1.0\n1003.0,1.1\n")
    assert values(reading) == [("1001", "1.0"), ("1003", "1.1")]


def test_an_id_that_a_spreadsheet_rounded_is_a_fault(tmp_path):
    only_fault(read(tmp_path, "psu,size\n1.00102E+13,1\n"), "unreadable_id")


@pytest.mark.parametrize(
    ("table", "text", "name", "width"),
    [
        ("new_psus", "psu,stratum,size\n1001,A,1\n10001,A,2\n", "psu", 5),
        ("new_psus", "psu,stratum,size\n1001.0,A,1\n10001.0,A,2\n", "psu", 5),
        ("crosswalk", "initial_psu,new_psu,size\n1001,X,1\n10001,Y,2\n", "initial_psu", 5),
        ("initial_pairs", "psu_a,psu_b,probability\n10001,1001,1\n", "psu_b", 5),
        ("initial_strata", "stratum,sample_size\n1,2\n", "stratum", 2),
    ],
)
def test_ids_that_lost_their_leading_zeros_never_become_no_overlap(tmp_path, table, text, name, width):
    setting = f"pad = {{ {name} = {width} }}"
    fault = only_fault(read(tmp_path, INITIAL, **{table: text}), "leading_zeros")
    assert (fault.table, fault.row) == (table, 2)
    assert f"{setting} under [{table}]" in fault.cause
    assert column(read(tmp_path, INITIAL, f"[{table}]\n{setting}", **{table: text}), name, table)[0][0] == "0"


def test_zeros_lost_in_some_rows_do_not_split_a_stratum(tmp_path):
    text = INITIAL + "10003,1,3\n"
    assert rules(read(tmp_path, text)) == [("leading_zeros", 4)]
    assert column(read(tmp_path, text, "exact_ids = true"), "stratum") == ["01", "01", "1"]


def test_a_crosswalk_lets_each_design_have_its_own_codes(tmp_path):
    crosswalk = "initial_psu,new_psu,size\n01001,1001,1\n"
    assert read(tmp_path, INITIAL, new_psus="psu,stratum,size\n1001,1,1\n", crosswalk=crosswalk).faults == []


def test_ids_that_differ_by_letter_case_never_become_no_overlap(tmp_path):
    assert "id_case" in only_fault(read(tmp_path, "psu,size\nx,1\nY,1\n"), "id_case").cause
    assert column(read(tmp_path, "psu,size\nx,1\nY,1\n", 'id_case = "upper"'), "psu") == ["X", "Y"]


@pytest.mark.parametrize(("initial", "new"), [("A-01", "A-1"), ("100000", "1e+05"), ("South", "South.")])
def test_other_spellings_of_one_id_are_a_fault(tmp_path, initial, new):
    only_fault(read(tmp_path, f"psu,size\n{initial},1\n", new_psus=f"psu,size\n{new},1\n"), "id_spelling")


@pytest.mark.parametrize(
    ("rows", "ids"),
    [("01,001\n10,003", ["01001", "10003"]), ("1,11\n11,1", ["1-11", "11-1"]), ("S,1\nN,2", ["S-1", "N-2"])],
)
def test_only_digits_of_fixed_width_join_without_a_separator(tmp_path, rows, ids):
    assert column(read(tmp_path, f"a,b\n{rows}\n", JOINED), "psu") == ids


@pytest.mark.parametrize("rows", ["1,1\n10,1", "1,1\n1,3"])
def test_parts_that_lost_their_zeros_never_become_no_overlap(tmp_path, rows):
    text = f"a,b\n{rows}\n"
    assert "pad =" in only_fault(read(tmp_path, text, JOINED, new_psus=INITIAL), "leading_zeros").cause
    assert column(read(tmp_path, text, JOINED + "pad = { psu = [2, 3] }", new_psus=INITIAL), "psu")[0] == "01001"


def test_the_same_parts_never_give_two_ids_silently(tmp_path):
    settings = JOINED + JOINED.replace("initial", "new")
    tables = {"initial": "a,b\n1,1\n1,2\n", "new_psus": "a,b\n1,1\n1,10\n"}
    assert "join_with" in only_fault(read(tmp_path, settings=settings, **tables), "leading_zeros").cause
    assert column(read(tmp_path, settings='join_with = "-"\n' + settings, **tables), "psu") == ["1-1", "1-2"]


def test_different_parts_never_give_one_id(tmp_path):
    text = "a,b\nA-B,C\nA,B-C\n"
    assert rules(read(tmp_path, text, JOINED)) == [("colliding_ids", 3)]
    assert column(read(tmp_path, text, 'join_with = "/"\n' + JOINED), "psu") == ["A-B/C", "A/B-C"]
    both = JOINED + JOINED.replace("initial", "new")
    only_fault(read(tmp_path, "a,b\n11,101\n", both, new_psus="a,b\n111,01\n"), "colliding_ids")


def test_an_id_with_a_part_missing_is_a_fault(tmp_path):
    assert rules(read(tmp_path, "a,b\n01,001\n,003\n", JOINED)) == [("incomplete_id", 3)]


def test_units_add_up_exactly_in_any_order(tmp_path):
    for rows in itertools.permutations(["a,1,1e16", "a,2,1", "a,3,1"]):
        reading = read(tmp_path, "\n".join(["psu,county,size", *rows]), UNITS)
        assert reading.tables["initial_psus"].frame.rows() == [(2, "a", 1e16 + 2)]


@pytest.mark.parametrize(
    ("row", "rule", "is_confidential"),
    [
        ("a,1,A,5,1", "repeated_unit", False),
        ("a,,A,5,1", "blank_unit", False),
        ("a,2,B,5,1", "units_disagree", False),
        ("a,2,A,5,", "units_disagree", True),
        (",2,A,5,1", "selected_without_psu", True),
        ("a,2,A,,1", "unit_size", False),
        ("a,2,A,-1,1", "unit_size", False),
        ("a,2,A,many,1", "unreadable_number", False),
    ],
)
def test_a_unit_at_odds_with_its_psu_is_a_fault(tmp_path, row, rule, is_confidential):
    fault = only_fault(read(tmp_path, f"psu,county,stratum,size,selected\na,1,A,5,1\n{row}\n", UNITS), rule)
    assert (fault.row, fault.is_confidential) == (3, is_confidential)


def test_probabilities_of_units_are_shared_and_not_added(tmp_path):
    assert values(read(tmp_path, "psu,county,probability\na,1,0.5\na,2,0.50\n", UNITS)) == [("a", 0.5, 2)]
    only_fault(read(tmp_path, "psu,county,probability\na,1,0.5\na,2,0.4\n", UNITS), "units_disagree")


def test_one_county_file_feeds_three_tables(tmp_path):
    counties = """\
State,County,Name,Old PSU,New PSU,Region,Pop 2010,Pop 2020,Drawn
01,001,Ash,A,P,S,10,11,x
01,003,Elm,A,Q,S,20,21,x
01,005,Fir,B,,S,30,,
01,007,Oak,,Q,S,,41,
"""
    unit = 'unit = ["State", "County"]'
    settings = f"""
    [initial_psus]
    file = "counties.csv"
    columns = {{ psu = "Old PSU", stratum = "Region", size = "Pop 2010", selected = "Drawn", {unit} }}
    [new_psus]
    file = "counties.csv"
    columns = {{ psu = "New PSU", stratum = ["Region", "State"], size = "Pop 2020", {unit} }}
    [crosswalk]
    file = "counties.csv"
    columns = {{ initial_psu = "Old PSU", new_psu = "New PSU", size = "Pop 2020" }}
    """
    reading = read(tmp_path, None, settings, new_psus=None, counties=counties)
    assert values(reading) == [("A", "S", 30, True, "Elm; Ash"), ("B", "S", 30, False, "Fir")]
    assert values(reading, "new_psus") == [("P", "S-01", 11, "Ash"), ("Q", "S-01", 62, "Oak; Elm")]
    assert values(reading, "crosswalk") == [("A", "P", 11), ("A", "Q", 21), ("B", None, None), (None, "Q", 41)]
    assert not any("ignored" in note for note in reading.notes)
