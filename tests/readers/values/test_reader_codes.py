"""Numbers that a file shows as something else, and ids that lost something on the way."""

import openpyxl
import polars as pl
import pyreadstat
import pytest
from reader_samples import column, has_note, only_fault, read, rules, save, values

from psu_overlap.readers import read_tables

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def _labelled(path, labels, name="psu", **others):
    frame = pl.DataFrame({name: list(labels), **others})
    WRITERS[path.suffix[1:]](frame, path, variable_value_labels={name: labels})


def _both(folder, initial, new, suffix="dta", settings=None):
    _labelled(folder / f"initial_psus.{suffix}", initial)
    _labelled(folder / f"new_psus.{suffix}", new)
    return read(folder, None, settings, new_psus=None)


@pytest.mark.parametrize("suffix", WRITERS)
def test_ids_that_were_numbered_afresh_in_each_file_are_linked_by_label(tmp_path, suffix):
    reading = _both(tmp_path, {1: "Ash", 2: "Elm", 3: "Oak"}, {1: "Elm", 2: "Oak"}, suffix)
    assert (column(reading, "psu"), column(reading, "psu", "new_psus")) == (["Ash", "Elm", "Oak"], ["Elm", "Oak"])


@pytest.mark.parametrize(
    ("initial", "new"),
    [({1: "Ash", 2: "Elm"}, {1: "Ash", 2: "Elm"}), ({101: "Ash", 205: "Ash", 7: "Elm"}, {205: "Ash", 7: "Elm Town"})],
)
def test_codes_that_link_rightly_stay_the_ids(tmp_path, initial, new):
    reading = _both(tmp_path, initial, new)
    assert column(reading, "psu", "new_psus") == [str(code) for code in new]
    assert any('ids_from = "labels"' in note for note in reading.notes) == (1 in new)


@pytest.mark.parametrize(
    ("initial", "new"), [({1: "Ash", 2: "Elm"}, {1: "Ash", 2: "Oak"}), ({5: "Ash", 9: "Elm"}, {9: "Ash", 5: "Elm"})]
)
def test_codes_and_labels_that_disagree_need_the_setting(tmp_path, initial, new):
    assert "ids_from" in only_fault(_both(tmp_path, initial, new), "codes_or_labels").cause
    assert column(read(tmp_path, None, 'ids_from = "labels"', new_psus=None), "psu") == ["Ash", "Elm"]
    assert column(read(tmp_path, None, 'ids_from = "codes"', new_psus=None), "psu") == [str(c) for c in initial]


def test_a_table_without_labels_shows_which_are_the_ids(tmp_path):
    _labelled(tmp_path / "new_psus.dta", {1: "North", 2: "South"}, "stratum", psu=["a", "b"])
    for stratum in ("South", "2"):
        reading = read(tmp_path, "psu\na\n", new_psus=None, new_strata=f"stratum,sample_size\n{stratum},1\n")
        assert column(reading, "stratum", "new_psus")[1] == stratum


def test_an_earlier_database_shows_which_are_the_ids(tmp_path):
    _labelled(tmp_path / "new_psus.sav", {1: "0107", 2: "0109"})
    assert values(read_tables(tmp_path, initial_ids=["0105", "0107"]), "new_psus") == [("0107",), ("0109",)]


@pytest.mark.parametrize("labels", [{1: "Yes", 2: "No"}, {0: "Ja", 1: "Nein"}, {1: "Drawn", 0: "Other"}])
def test_selected_goes_by_its_labels_where_those_say_yes_and_no(tmp_path, labels):
    _labelled(tmp_path / "initial_psus.sav", labels, "selected", psu=["a", "b"])
    assert column(read(tmp_path), "selected") == [True, False]


def test_sizes_that_were_encoded_are_not_read_as_their_ranks(tmp_path):
    _labelled(tmp_path / "initial_psus.dta", {1: "1200", 2: "35"}, "size", psu=["a", "b"])
    assert column(read(tmp_path), "size") == [1200, 35]


@pytest.mark.parametrize(
    ("number_format", "number", "text"),
    [
        ("00000;@", 1001, "01001"),
        ("00\\-000", 1001, "01-001"),
        ("00\\-000", 1001, "01001"),
        ("00\\-000", 1001, "1001"),
        ('"C"000', 7, "C007"),
        ("0000.00", 7301.1, "7301.10"),
    ],
)
def test_a_formatted_number_is_the_id_that_the_other_tables_have(tmp_path, number_format, number, text):
    book = openpyxl.Workbook()
    book.active.append(["psu", "size"])
    book.active.append([number, number])
    book.active["A2"].number_format = book.active["B2"].number_format = number_format
    book.save(tmp_path / "initial_psus.xlsx")
    assert values(read(tmp_path, new_psus=f"psu\n{text}\n")) == [(text, number)]


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_long_ids_in_single_precision_are_a_fault(tmp_path, suffix):
    frame = pl.DataFrame({"psu": [16_777_215.0, 16_777_217.0], "size": 3e7}).cast(pl.Float32)
    path = tmp_path / f"initial_psus.{suffix}"
    frame.to_pandas().to_stata(path, write_index=False) if suffix == "dta" else frame.write_parquet(path)
    fault = only_fault(read(tmp_path), "unreadable_id")
    assert (fault.row, "single precision" in fault.cause) == (2, True)


def test_na_is_blank_among_numbers_and_an_id_among_countries(tmp_path):
    crosswalk = "initial_psu,new_psu,size\n101,NA,1\nNA,ZA,NA\n"
    reading = read(tmp_path, "psu,stratum\n101.0,7\nNA,NA\n", new_psus="psu\nNA\nZA\n", crosswalk=crosswalk)
    assert (values(reading), values(reading, "new_psus")) == ([("101", "7"), (None, None)], [("NA",), ("ZA",)])
    assert values(reading, "crosswalk") == [("101", "NA", 1), (None, "ZA", None)]
    assert not any("new_psus" in note for note in reading.notes)


def test_na_among_numbers_can_be_kept_as_an_id(tmp_path):
    assert column(read(tmp_path, "psu\n101\nNA\n", "exact_ids = true"), "psu") == ["101", "NA"]


def test_a_unit_whose_psu_is_na_is_outside_the_frame(tmp_path):
    reading = read(tmp_path, "psu,county,size\n5,1,2\nNA,2,NA\n", '[initial_psus]\ncolumns = { unit = "county" }')
    assert values(reading) == [("5", 2)]


def test_na_among_names_gets_a_note(tmp_path):
    assert has_note(read(tmp_path, "psu\nAsh\nNA\n"), "was read as an id")


@pytest.mark.parametrize(("full", "short"), [("7301.10", 7301.1), ("7301.00", 7301)])
def test_a_tract_that_lost_its_last_zeros_never_becomes_no_overlap(tmp_path, full, short):
    save(tmp_path / "initial_psus.parquet", ["psu"], [[float(short)], [7301.02]])
    new = f"psu\n{full}\n7301.02\n"
    assert "pad_decimals = { psu = 2 } under [initial_psus]" in str(
        only_fault(read(tmp_path, new_psus=new), "trailing_zeros")
    )
    reading = read(tmp_path, None, "[initial_psus]\npad_decimals = { psu = 2 }", new_psus=new)
    assert column(reading, "psu") == [full, "7301.02"]


def test_the_tenth_psu_of_a_stratum_is_not_the_first(tmp_path):
    ids = [f"3.{number}" for number in range(1, 12)]
    assert column(read(tmp_path, "\n".join(["psu", *ids])), "psu") == ids


def test_the_ids_of_an_earlier_database_take_the_place_of_the_initial_table(tmp_path):
    read(tmp_path, new_psus="psu\n1001\n")
    fault = only_fault(read_tables(tmp_path, initial_ids=["01001"]), "leading_zeros")
    assert (fault.table, "in the earlier database." in fault.cause) == ("new_psus", True)
    assert read_tables(tmp_path, initial_ids=["1001", "01001"]).faults == []
    read(tmp_path, new_psus="psu\n1001\n", crosswalk="initial_psu,new_psu\n007,1001\n")
    reading = read_tables(tmp_path, initial_ids=["7", "01001"])
    assert (rules(reading), reading.faults[0].table) == ([("id_spelling", 2)], "crosswalk")
