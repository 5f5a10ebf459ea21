import pytest
from faulty_inputs import CASES, VALID, Case
from input_samples import given, read, refusal, sized, write
from support import write_tables

from psu_overlap import InputError, read_redesign


def _refusal(folder):
    with pytest.raises(InputError) as raised:
        read_redesign(folder)
    return raised.value


@pytest.mark.parametrize("name", CASES)
def test_library_reports_each_fault_once_with_table_row_id_and_cause(tmp_path, name):
    faults, expected = _refusal(CASES[name].write(tmp_path)).faults, CASES[name].expected()
    assert len(faults) == len(expected), "\n".join(map(str, faults))
    for table, rule, row, text in expected:
        (fault,) = (f for f in faults if (f.table, f.rule, f.row) == (table, rule, row) and text in str(f))
        assert fault.place.startswith(f"{table}.csv")
        assert row is None or f"row {row}" in fault.place or f"rows {row}-" in fault.place


def test_undamaged_input_is_valid_without_warnings(tmp_path):
    assert read_redesign(write_tables(tmp_path, **VALID)).warnings == ()


def test_faults_about_selected_stay_out_of_the_logs(tmp_path):
    edits = [*CASES["a sample that could not have been drawn"].edits, ("crosswalk", "b,b,5", "b,b,-5")]
    error = _refusal(Case(edits, []).write(tmp_path))
    assert [fault.rule for fault in error.faults if not fault.is_confidential] == ["range"]
    assert "PSU e: it is certain" in str(error)
    assert error.for_logs().splitlines()[1:] == [
        "  crosswalk.csv, row 3, PSUs b and b: the size is -5, but it cannot be negative.",
        "  Some faults are left out here, because they could reveal which PSUs are in sample.",
    ]


def test_logs_are_the_same_whatever_is_wrong_with_selected(tmp_path):
    marks = [(1, 1, 1, 0), (0, 0, 0, 1), (0, 0, 0, 0), (1, "maybe", 0, 1)]
    logs = {refusal(tmp_path, initial_psus=sized(1, 2, 3, 4, selected=each)).for_logs() for each in marks}
    assert len(logs) == 1


def test_unreadable_cell_hides_no_other_fault_in_its_row(tmp_path):
    error = refusal(tmp_path, new_psus="psu,stratum,size / a,S,1 / b,,many / c,S,3")
    assert [(fault.rule, fault.row) for fault in error.faults] == [("unreadable_number", 3), ("blank", 3)]


def test_table_whose_rows_were_all_lost_is_not_called_empty(tmp_path):
    write(tmp_path).joinpath("new_psus.csv").write_text("psu,stratum,size\n1,a,S,5\n")
    assert [fault.rule for fault in _refusal(tmp_path).faults] == ["ragged_row"]


def test_ambiguous_column_is_one_fault(tmp_path):
    error = refusal(tmp_path, new_psus="psu;stratum;size / a;S;2.644 / b;S;1.200 / c;S;300")
    assert [fault.rule for fault in error.faults] == ["ambiguous_number"]


def test_faulty_unit_is_one_fault_and_other_strata_are_still_judged(tmp_path):
    (tmp_path / "redesign.toml").write_text('[new_psus]\ncolumns = { unit = "county" }')
    counties = "county,psu,stratum,size / 1,a,S,1 / 2,a,S,many / 3,b,S,2 / 4,c,T,0 / 5,d,T,4"
    error = refusal(tmp_path, new_psus=counties)
    assert [(fault.rule, fault.row) for fault in error.faults] == [("unreadable_number", 3), ("sample_size", 5)]


def test_lost_row_is_not_reported_again_as_a_wrong_sum_or_an_unknown_id(tmp_path):
    error = refusal(
        tmp_path,
        new_psus="psu,stratum,probability / a,S,0.5 / b,S,0.4,9 / c,S,0.5 / d,S,0.6",
        crosswalk="initial_psu,new_psu,size / a,a,1 / b,b,1",
    )
    assert [fault.rule for fault in error.faults] == ["ragged_row"]


def test_strata_row_without_an_id_is_not_reported_again_as_a_wrong_sample_size(tmp_path):
    error = refusal(tmp_path, new_psus=sized(0, 2), new_strata="stratum,sample_size / ,1")
    assert [fault.rule for fault in error.faults] == ["blank"]


def test_scattered_stratum_is_named_by_its_own_rows(tmp_path):
    error = refusal(tmp_path, new_psus="psu,stratum,probability / a,S,0.5 / b,T,1 / c,S,0.4")
    assert "stratum S (rows 2, 4)" in str(error)


def test_blank_probability_is_not_made_up_from_the_size(tmp_path):
    (fault,) = refusal(tmp_path, new_psus=given(0.5, "", 0.5, 0.5, size=[1, 1, 1, 1])).faults
    assert str(fault) == "new_psus.csv, row 3, PSU b: probability is blank."


def test_braces_in_an_id_are_printed_as_they_stand(tmp_path):
    assert "PSU {row}: the size is -1" in str(refusal(tmp_path, new_psus="psu,stratum,size / {row},S,-1 / b,S,1"))


def test_fault_names_the_table_where_the_file_is_called_otherwise(tmp_path):
    (tmp_path / "redesign.toml").write_text('[new_psus]\nfile = "frame.csv"')
    write_tables(tmp_path, frame=sized(1, -2, 3), initial_psus=sized(1, 2, 3))
    assert "frame.csv (new_psus), row 3, PSU b" in str(_refusal(tmp_path))


def test_missing_column_is_not_said_to_mean_the_other_years(tmp_path):
    (tmp_path / "redesign.toml").write_text('[new_psus]\ncolumns = { size = "pop 2020" }')
    assert "Did you mean" not in str(refusal(tmp_path, new_psus="psu,stratum,pop 2010 / a,S,1"))
    assert 'Did you mean "popn 2020"' in str(refusal(tmp_path, new_psus="psu,stratum,pop 2010,popn 2020 / a,S,1,1"))


def test_sample_of_three_is_checked_too(tmp_path):
    strata = "stratum,sample_size / S,3"
    redesign = read(tmp_path, initial_psus=sized(2, 2, 3, 4, selected=[1, 0, 1, 1]), initial_strata=strata)
    assert redesign.initial_sample == {"a", "c", "d"}
    error = refusal(tmp_path, initial_psus=sized(2, 2, 3, 4, selected=[1, 0, 0, 1]))
    assert [fault.rule for fault in error.faults] == ["selected_count"]
