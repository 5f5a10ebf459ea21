"""The settings that choose rows and supply values."""

import openpyxl
import pytest
import xlwt
from reader_samples import column, has_note, only_fault, read, rules, save, values

HEADER = ["psu", "size", "Level"]
ROWS = [[1000, 30, 40], [1001, 10, 50], [1003, 20, 50], [10001, 5, 50]]


def _read(folder, text, setting):
    return read(folder, text, f"[initial_psus]\n{setting}")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "sav"])
@pytest.mark.parametrize(
    ("setting", "ids"),
    [
        ('keep = { level = "050" }', ["1001", "1003", "10001"]),
        ('drop = { psu = "*000" }', ["1001", "1003", "10001"]),
        ('keep = { psu = ["100?", 7], Level = 50 }', ["1001", "1003"]),
        ("drop = { Level = 40, size = 5 }", ["1001", "1003"]),
        ('keep = { psu = "10*" }\npad = { psu = 5 }', ["10001"]),
    ],
)
def test_keep_and_drop_choose_rows(tmp_path, suffix, setting, ids):
    save(tmp_path / f"initial_psus.{suffix}", HEADER, ROWS)
    reading = _read(tmp_path, None, setting)
    assert column(reading, "psu") == ids
    assert has_note(reading, f"leaves out {4 - len(ids)} row")


def test_a_choice_that_cannot_be_what_was_meant_is_named(tmp_path):
    text = "psu,size,level\na,1,x\n"
    assert '"level"' in only_fault(_read(tmp_path, text, 'keep = { levl = "x" }'), "missing_column").cause
    only_fault(_read(tmp_path, text, 'keep = { level = "y" }'), "nothing_kept")
    assert has_note(_read(tmp_path, text, 'drop = { level = "y" }'), "no row has that")
    assert rules(_read(tmp_path, text + "b,1,000,x\n", 'keep = { level = "x" }')) == [("ragged_row", 3)]


def test_rows_that_are_dropped_need_not_be_readable(tmp_path):
    text = "psu,stratum,size\na,A,1\nTotal A,A,(X)\n"
    assert values(_read(tmp_path, text, 'drop = { psu = "total*" }')) == [("a", "A", 1)]


def test_values_supply_the_columns_that_a_file_lacks(tmp_path):
    setting = 'values = { stratum = "all", sample_size = 3 }'
    reading = _read(tmp_path, "psu,size\na,1\nTotal,1\n", setting)
    assert values(reading) == [("a", "all", 1, 3)]
    assert reading.tables["initial_psus"].declared == {"stratum", "sample_size"}
    only_fault(_read(tmp_path, "psu,stratum\na,A\n", setting), "settings")
    assert values(_read(tmp_path, "psu,stratum\na,A\n", f'{setting}\nignore = ["stratum"]')) == [("a", "all", 3)]


def test_a_stratum_on_its_first_row_only_is_filled_down_when_asked(tmp_path):
    text = "Region,psu,size\nA,a,1\n,b,2\n,Subtotal,3\nB,c,1\n,d,1\n"
    named = 'columns = { stratum = "Region" }\n'
    reading = _read(tmp_path, text, named)
    assert 'fill_down = ["Region"]' in only_fault(reading, "first_row_only").cause
    assert reading.tables["initial_psus"].unread == {"stratum": {3, 6}}
    for name in ("Region", "stratum"):
        assert column(_read(tmp_path, text, f'{named}fill_down = ["{name}"]'), "stratum") == ["A", "A", "B", "B"]


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_merged_cell_counts_for_all_its_rows_unless_it_is_an_amount(tmp_path, suffix):
    rows = [["psu", "stratum", "size"], ["a", "A", 1], ["b"], ["c", None, 3]]
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.merge_cells("B2:B3")
        book.active.merge_cells("C2:C3")
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("Data")
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                sheet.write_merge(number, number + (number == 1 and position > 0), position, position, cell)
    book.save(tmp_path / f"initial_psus.{suffix}")
    assert values(read(tmp_path)) == [("a", "A", 1), ("b", "A", None), ("c", None, 3)]


def test_selected_may_be_any_value_that_the_settings_name(tmp_path):
    text = "psu,selected\na,1\n" + "".join(f"p{number},2\n" for number in range(20))
    fault = only_fault(read(tmp_path, text), "unreadable_flag")
    assert ("selected_when" in fault.cause, "20 times" in fault.cause, fault.is_confidential) == (True, True, True)
    assert column(_read(tmp_path, text, 'selected_when = "1"'), "selected") == [True] + [False] * 20
    assert column(
        _read(tmp_path, "psu,selected\na,Main\nb,\nc,Spare\n", 'selected_when = ["main", 4]'), "selected"
    ) == [1, 0, 0]
    assert only_fault(_read(tmp_path, text, 'selected_when = "yes"'), "nothing_selected").is_confidential


def test_na_is_not_selected_unless_the_column_also_says_no(tmp_path):
    assert column(read(tmp_path, "psu,selected\na,TRUE\nb,NA\n"), "selected") == [True, False]
    assert rules(read(tmp_path, "psu,selected\na,TRUE\nb,NA\nc,FALSE\n")) == [("unreadable_flag", 3)]


def test_a_cause_that_hits_many_rows_is_said_once_for_each_column(tmp_path):
    reading = read(tmp_path, "psu\na\n", new_psus="psu,size,weight\n" + "".join(f"p{n},?,?\n" for n in range(1200)))
    assert ["1,200 times" in fault.cause for fault in reading.faults] == [True, True]
    assert len(reading.tables["new_psus"].unread["size"]) == 1200
