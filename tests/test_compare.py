"""`compare`."""

import openpyxl
import polars as pl
import pytest
from support import write_tables

from psu_overlap.cli.main import main
from psu_overlap.methods import METHODS


@pytest.fixture
def source(tmp_path):
    """One PSU per stratum, from two initial strata that have other PSUs too."""
    return write_tables(
        tmp_path / "input",
        initial_psus="psu,stratum,probability / 1,A,.3 / 2,A,.2 / a,A,.5 / 3,B,.4 / 4,B,.3 / b,B,.3 / c,C,1",
        new_psus="psu,stratum,probability / 1,{=1+1},.2 / 2,{=1+1},.3 / 3,{=1+1},.1 / 4,{=1+1},.4 / c,City,1",
    )


def test_every_applicable_method_is_printed_and_saved_beside_the_bounds(source, tmp_path, capsys):
    assert main(["compare", str(source), "--out", str(tmp_path / "methods.csv"), "--workers", "1"]) == 0
    saved = pl.read_csv(tmp_path / "methods.csv")
    known = {"independent": 0.28, "perkins": 0.5, "ernst86": 0.65, "optimal": 0.74, "refined": 0.74}
    for rows in saved.drop_nulls("stratum"), saved.filter(pl.col("stratum").is_null()):
        found = dict(rows.select("method", "expected_overlap").rows())
        assert set(found) == {name for name, method in METHODS.items() if not method.needs_same_psus}
        assert 0.65 <= found["reduced"] <= 0.74 + 1e-9
        assert {name: found[name] for name in known} == pytest.approx(known)
        assert rows["upper_bound"].to_list() == pytest.approx([0.8] * len(found))
    printed = capsys.readouterr().out
    assert printed.count(" 0.6500 ") >= 2
    assert "keyfitz is left out in every stratum" in printed
    assert sorted(path.name for path in tmp_path.iterdir()) == ["input", "methods.csv"]


def test_dependent_strata_leave_out_the_biased_methods_and_a_workbook_keeps_ids_as_text(source, tmp_path):
    out = tmp_path / "methods.xlsx"
    assert main(["compare", str(source), "--dependent-initial-strata", "--out", str(out), "--workers", "1"]) == 0
    rows = list(openpyxl.load_workbook(out)["by_stratum"].iter_rows(min_row=2))
    assert [row[1].value for row in rows] == ["ernst86", "independent", "perkins"]
    assert {(row[0].value, row[0].data_type) for row in rows} == {("{=1+1}", "s")}


def test_a_redesign_with_nothing_to_compare_says_so(source, tmp_path, capsys):
    write_tables(source, new_psus="psu,stratum,probability / c,City,1")
    assert main(["compare", str(source), "--out", str(tmp_path / "none.parquet")]) == 0
    assert "Compared 0 strata" in capsys.readouterr().out
    assert pl.read_parquet(tmp_path / "none.parquet").is_empty()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "methods.txt"], "must end in .csv"),
        (["--out", "input/new_psus.csv"], "an input of this redesign"),
        (["--method", "perkins", "--objective", "min"], "can only maximise"),
        (["--method", "optimal", "--depth", "1"], "has no depth"),
        (["--method", "reduced", "--dependent-initial-strata"], "would bias"),
    ],
)
def test_bad_options_are_refused_before_any_work(source, monkeypatch, capsys, options, words):
    monkeypatch.chdir(source.parent)
    assert main(["compare", "input", *options]) == 2
    assert words in capsys.readouterr().err
