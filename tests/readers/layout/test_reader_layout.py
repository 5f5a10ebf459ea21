import pytest
from reader_samples import (
    EXPECTED,
    HEADER,
    ROWS,
    as_text,
    column,
    has_note,
    only_fault,
    read,
    rules,
    save_workbook,
    values,
)

TEXT = as_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("delimiter", "line_end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n"), (", ", "\n")]
)
def test_encodings_delimiters_and_line_ends_do_not_matter(tmp_path, encoding, delimiter, line_end):
    reading = read(tmp_path, as_text(delimiter=delimiter, line_end=line_end).encode(encoding))
    assert values(reading) == EXPECTED
    assert column(reading, "row") == [2, 3, 4]
    assert len(reading.notes) == (encoding == "cp1252")


def test_another_code_page_needs_the_setting(tmp_path):
    data = "psu,stratum,size\na,Север,1\n".encode("cp1251")
    fault = only_fault(read(tmp_path, data), "encoding")
    assert (fault.row, "encoding =" in fault.cause) == (2, True)
    assert column(read(tmp_path, data, 'encoding = "cp1251"'), "stratum") == ["Север"]


def test_a_stray_byte_does_not_turn_utf_8_into_windows_1252(tmp_path):
    assert rules(read(tmp_path, TEXT.encode() + b"b,S\xfcd,1,0\n")) == [("encoding", 5)]


@pytest.mark.parametrize(
    "text",
    [
        "PSU\nFrame of 2010; final, revised\n\n" + TEXT,
        "sep=;\n" + as_text(delimiter=";"),
        as_text([[" PSU ", "Stratum", '"SI\nZE"', "Selected"], *ROWS]),
        as_text(line_end=",\n") + ",,,,\n,,,,\n",
        as_text([HEADER]) + as_text(ROWS, line_end=",\n"),
        as_text(line_end="\n \n"),
        TEXT + "Source: Census Bureau, Population Division, 2020\n* Revised in May\nInternet release of March\n",
        TEXT + "Total,,1291484.5,2\n\nNote: sizes are people\n",
        TEXT + ",,1291484.5,\n",
        TEXT.replace("N1,", "Subtotal,,1290572.5,\nN1,"),
        TEXT.replace("Süd", "Su\u0308d", 1).replace("01001", '="01001"') + "\x1a",
    ],
)
def test_what_surrounds_a_table_does_not_change_it(tmp_path, text):
    assert values(read(tmp_path, text)) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_rows_are_numbered_as_excel_shows_them(tmp_path, suffix):
    rows = [[], ["Initial design"], HEADER, ROWS[0], [], *ROWS[1:], [], ["Source: our office"]]
    save_workbook(tmp_path / f"initial_psus.{suffix}", {"Data": rows})
    reading = read(tmp_path)
    assert column(reading, "row") == [4, 6, 7]
    assert has_note(reading, "skipped row 2")
    assert has_note(reading, "skipped row 9")


def test_rows_are_numbered_as_an_editor_shows_them(tmp_path):
    assert column(read(tmp_path, 'sep=,\npsu,size,name\na,1,"two\nlines"\n\nb,2,c\n'), "row") == [3, 6]


@pytest.mark.parametrize(
    "last", ["01005,,", "Cook County,,", "Lake of the Woods County,A,", "Cook County,B,7", "*5,B,", "Sumter,B,"]
)
def test_a_last_row_that_could_be_data_is_kept(tmp_path, last):
    reading = read(tmp_path, f"psu,stratum,size\nKane County,A,1\nWill County,A,2\n\n{last}\n")
    assert column(reading, "psu")[-1] == last.split(",")[0]


def test_a_last_row_with_an_id_and_no_number_is_not_taken_for_a_footnote(tmp_path):
    crosswalk = "name,initial_psu,new_psu,size\nKane,01001,X,1\nPrince of Wales,02201,,\n"
    reading = read(tmp_path, "psu,size\nKane,1\nWill,2\nDe Kalb,\n", crosswalk=crosswalk)
    assert column(reading, "psu") == ["Kane", "Will", "De Kalb"]
    assert column(reading, "initial_psu", "crosswalk") == ["01001", "02201"]


def test_a_row_of_units_names_the_setting_that_skips_it(tmp_path):
    text = "psu,size\ncode,people\na,1\n"
    assert "skip_rows" in only_fault(read(tmp_path, text), "unreadable_number").cause
    assert values(read(tmp_path, text, "[initial_psus]\rskip_rows =\u00a02")) == [("a", 1)]


def test_data_above_the_header_is_not_taken_for_a_title(tmp_path):
    text = "01005,Nord,5,1\n" + TEXT
    assert rules(read(tmp_path, text)) == [("row_above_header", 1)]
    assert values(read(tmp_path, text, "[initial_psus]\nheader_row = 2")) == EXPECTED


def test_a_total_with_a_stratum_is_neither_a_psu_nor_dropped_silently(tmp_path):
    text = TEXT + "Total,All,1291484.5,0\n"
    assert rules(read(tmp_path, text)) == [("totals_row", 5)]
    assert values(read(tmp_path, text, "[initial_psus]\nskip_rows = [5]")) == EXPECTED
    assert values(read(tmp_path, text, "[initial_psus]\nlast_row = 4")) == EXPECTED
    assert column(read(tmp_path, text, "[initial_psus]\nlast_row = 5"), "psu")[-1] == "Total"


def test_a_total_is_not_a_stratum_or_a_piece_of_territory(tmp_path):
    strata, crosswalk = "stratum,sample_size\nA,2\nB,1\nTotal,3\n", "initial_psu,new_psu,size\nNA,X,1\nQ,,1\nTotal,,2\n"
    reading = read(tmp_path, TEXT, new_strata=strata, crosswalk=crosswalk)
    assert values(reading, "new_strata") == [("A", 2), ("B", 1)]
    assert values(reading, "crosswalk") == [("NA", "X", 1), ("Q", None, 1)]


def test_all_broken_rows_are_reported_without_their_cells(tmp_path):
    reading = read(tmp_path, TEXT + "b,Nord,1,234,yes\nc,Nord\n" + as_text([HEADER]) + "d,Nord,1,0,\ne,Nord,1,0\n")
    assert rules(reading) == [("repeated_header", 7), ("ragged_row", 5), ("ragged_row", 6), ("ragged_row", 8)]
    assert not any("Nord" in str(fault) or "yes" in str(fault) for fault in reading.faults)


@pytest.mark.parametrize("text", ['a,1,"one\nb,2,two\nc,3,three\n', 'a,1,"one\nb,2,two"\nc,3,three\n'])
def test_a_stray_quotation_mark_does_not_swallow_rows(tmp_path, text):
    assert rules(read(tmp_path, "psu,size,name\n" + text)) == [("open_quote", 2)]


def test_a_file_without_a_header_is_not_quoted(tmp_path):
    assert "01001" not in str(only_fault(read(tmp_path, as_text(ROWS)), "no_header"))


def test_two_columns_of_one_name_are_a_fault_only_if_it_is_needed(tmp_path):
    only_fault(read(tmp_path, "psu,size,Size\na,1,2\n"), "repeated_header")
    assert values(read(tmp_path, "psu,size,x,x\na,1,2,3\n")) == [("a", 1)]


@pytest.mark.parametrize("name", ["selcted", "In sample", "probabilty", "Prob", "probabilities"])
def test_a_misspelt_optional_column_is_not_ignored(tmp_path, name):
    text = f"psu,size,{name}\na,1,1\n"
    assert name in only_fault(read(tmp_path, text), "similar_header").cause
    assert values(read(tmp_path, text, f'[initial_psus]\nignore = ["{name}"]')) == [("a", 1)]


def test_a_column_that_mentions_an_optional_one_gets_a_note(tmp_path):
    reading = read(tmp_path, TEXT, new_psus="psu,size,retention weight\nX,1,1\n")
    assert reading.faults == []
    assert has_note(reading, "was not read as weight")


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("Yes", "NO"), ("TRUE", "false"), ("x", ""), ("1.0", "0.0")])
def test_selected_has_many_spellings(tmp_path, yes, no):
    reading = read(tmp_path, f"psu,selected\na,{yes}\nb,{no}\n")
    assert (values(reading), reading.notes) == ([("a", True), ("b", False)], [])


def test_a_fault_about_selected_is_confidential(tmp_path):
    assert only_fault(read(tmp_path, "psu,selected\na,2\n"), "unreadable_flag").is_confidential


def test_a_blank_selected_column_is_no_sample(tmp_path):
    reading = read(tmp_path, "psu,selected\na,\nb,\n")
    assert reading.tables["initial_psus"].frame.columns == ["row", "psu"]
    assert has_note(reading, "no initial sample")
