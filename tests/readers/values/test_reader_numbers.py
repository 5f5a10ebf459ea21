import pytest
from reader_samples import as_text, column, has_note, only_fault, read, rules, save, values


def _table(name, cells, delimiter=";"):
    return as_text([["psu", name], *([f"P{i}", f'"{cell}"'] for i, cell in enumerate(cells))], delimiter)


@pytest.mark.parametrize(
    ("delimiter", "cells", "sizes", "notes"),
    [
        (",", ["1.234", "2.500"], [1.234, 2.5], 0),
        (",", ["2.644", "462"], [2.644, 462], 1),
        (",", ["\uff10\uff0e\uff15", "\uff11\uff12"], [0.5, 12], 0),
        (",", ["1,234", "12"], [1234, 12], 1),
        (",", ["2.644", "2.617.175"], [2644, 2617175], 1),
        (";", ["2.644", "2.617.175"], [2644, 2617175], 1),
        (";", ["2.644", "3,5"], [2644, 3.5], 1),
        (";", ["2.644", "3.5"], [2.644, 3.5], 0),
        (";", ["1,234", "0,5"], [1.234, 0.5], 1),
        (";", ["1.234,5", "7"], [1234.5, 7], 1),
        ("\t", ["1,234.5", "12,34,567"], [1234.5, 1234567], 1),
        (";", ["1\u00a0234,5", "1 000 000", "1'000"], [1234.5, 1e6, 1000], 1),
        (",", ["1.5e3", "1E-2", "+.5", "5.", "−2"], [1500, 0.01, 0.5, 5, -2], 0),
    ],
)
def test_the_file_settles_how_numbers_are_written(tmp_path, delimiter, cells, sizes, notes):
    reading = read(tmp_path, _table("size", cells, delimiter))
    assert (column(reading, "size"), len(reading.notes)) == (sizes, notes)


@pytest.mark.parametrize(("cell", "with_point", "with_comma"), [("2.644", 2.644, 2644), ("1,234", 1234, 1.234)])
def test_an_ambiguous_number_needs_the_setting(tmp_path, cell, with_point, with_comma):
    text = _table("size", ["462", cell])
    fault = only_fault(read(tmp_path, text), "ambiguous_number")
    assert (fault.row, "decimal =" in fault.cause) == (3, True)
    assert column(read(tmp_path, text, 'decimal = "."'), "size") == [462, with_point]
    assert column(read(tmp_path, text, '[initial_psus]\ndecimal = ","'), "size") == [462, with_comma]


def test_another_column_can_settle_the_decimal_mark(tmp_path):
    reading = read(tmp_path, "psu,size\na,1\n", new_psus="psu;size;weight\nX;2.644;1,5\n")
    assert values(reading, "new_psus") == [("X", 2644, 1.5)]


def test_thousands_that_a_spreadsheet_made_fractions_are_a_fault(tmp_path):
    save(tmp_path / "initial_psus.xlsx", ["psu", "size"], [["a", 2.644], ["b", "2.617.175"]])
    only_fault(read(tmp_path), "ambiguous_number")


@pytest.mark.parametrize("mark", ".,")
def test_decimals_are_counted_as_written(tmp_path, mark):
    cells = [cell.replace(".", mark) for cell in ("0.500", "12.5%", "1", "1.000", "2.5e-3", "100 %")]
    reading = read(tmp_path, _table("probability", cells))
    assert column(reading, "probability") == [0.5, 0.125, 1, 1, 0.0025, 1]
    assert column(reading, "decimals") == [3, 3, 0, 3, 4, 2]


def test_a_probability_has_no_thousands(tmp_path):
    assert column(read(tmp_path, _table("probability", ["1,000"])), "probability") == [1]


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "NA", "#N/A", "about 5", "12²", "1_000", "1 2", "-", "1.2.3"])
def test_an_unreadable_number_is_null_and_a_fault(tmp_path, cell):
    reading = read(tmp_path, _table("size", [cell, "5"]))
    fault = only_fault(reading, "unreadable_number")
    assert (fault.table, fault.row, fault.place) == ("initial_psus", 2, "initial_psus.csv, row 2 (PSU P0)")
    assert reading.tables["initial_psus"].frame["size"].to_list() == [None, 5]


def test_stored_numbers_must_be_finite(tmp_path):
    save(tmp_path / "initial_psus.parquet", ["psu", "size"], [["a", float("inf")], ["b", float("nan")]])
    assert rules(read(tmp_path)) == [("unreadable_number", 1), ("unreadable_number", 2)]


def test_one_column_has_one_decimal_mark(tmp_path):
    assert rules(read(tmp_path, _table("size", ["1,5", "2.5", "3,5"]))) == [("unreadable_number", 3)]


def test_sizes_do_not_matter_beside_probabilities(tmp_path):
    reading = read(tmp_path, "psu;size;probability\na;n/a;1\nb;2.644;1\n")
    assert values(reading) == [("a", None, 1, 0), ("b", None, 1, 0)]
    assert has_note(reading, "probabilities are given")
    only_fault(read(tmp_path, "psu,size,probability\na,n/a,\n"), "unreadable_number")
