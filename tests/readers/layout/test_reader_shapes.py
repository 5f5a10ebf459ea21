"""Pairs as a matrix, and long tables of replicates."""

import polars as pl
import pytest
from reader_samples import NEW_PSUS, only_fault, read, rules, save, values

from psu_overlap.readers import read_tables
from psu_overlap.readers.formats import limits

INITIAL = "psu\n01\n02\n03\n"
UPPER = [("01", "02", 0.25), ("01", "03", 0.75)]
BOTH = [*UPPER, ("02", "01", 0.25), ("03", "01", 0.75)]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        (",01,02,03\n01,1,.25,.75\n02,.25,.25,0\n03,.75,0,.75\n", BOTH),
        ("Joint probabilities\npsu;03;02;01\n01;0,75;0,25;\n02;0;;0,25\n03;;0;0,75\nSource: ours\n", BOTH),
        ('"X01" "X02" "X03"\n"01" 1 .25 .75\n"02" .25 .25 0\n"03" .75 0 .75\n', BOTH),
        ("01,02,03\n01,1,.25,.75\n02,0,.25,0\n03,0,0,.75\n", UPPER),
        ("psu_a,01,02,03\n01,NA,.25,.75\n02,NA,NA,NA\n03,,,\n", UPPER),
        ("stratum,psu,01,02,03,remark\nA,01,1,.25,.75,old\nA,02,.25,.25,0,\nA,03,.75,0,.75,\n", BOTH),
        ('"","psu","01","02","03"\n"a","01",1,.25,.75\n"b","02",.25,.25,0\n"c","03",.75,0,.75\n', BOTH),
        ("03,02,01,psu\n.75,.25,1,01\n0,.25,.25,02\n.75,0,.75,03\n", BOTH),
    ],
)
def test_pairs_may_be_a_square_matrix(tmp_path, text, pairs):
    reading = read(tmp_path, INITIAL, initial_pairs=text)
    assert [row[:3] for row in values(reading, "initial_pairs")] == pairs
    assert reading.tables["initial_pairs"].is_matrix


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_matrix_may_be_in_any_format(tmp_path, suffix):
    save(tmp_path / f"new_pairs.{suffix}", ["psu", "X", "Y"], [["X", 1.0, 0.5], ["Y", 0.25, 1.0]])
    assert values(read(tmp_path, INITIAL), "new_pairs") == [("X", "Y", 0.5, 1), ("Y", "X", 0.25, 2)]


def test_a_faulty_matrix_is_named_as_one(tmp_path):
    assert '"c"' in only_fault(read(tmp_path, INITIAL, new_pairs=",a,b,c\na,1,1,1\nb,1,1,1\n"), "not_square").cause
    assert "both edges" in only_fault(read(tmp_path, INITIAL, new_pairs="1,.5\n.5,1\n"), "no_header").cause
    one_edge = "a,b,c,d\n.2,.05,.04,.11\n.05,.4,.1,.25\n.04,.1,.6,.46\n.11,.25,.46,.8\n"
    assert "both edges" in only_fault(read(tmp_path, INITIAL, new_pairs=one_edge), "no_header").cause
    assert rules(read(tmp_path, INITIAL, new_pairs=",a,b\na,1,1\nb,?,1\n")) == [("unreadable_number", 3)]
    assert rules(read(tmp_path, INITIAL, new_pairs=",a,b\na,1,0,5\nb,1,1\n")) == [("ragged_row", 2)]


LINES = [f"{number // 2},{number % 3 + 1},{number // 2 % 5}" for number in range(400)]
PAD = "pad = { psu = 2 }\n"


@pytest.mark.parametrize(
    ("lines", "settings"),
    [
        (["replicate,psu,x", *LINES], PAD),
        (["replicate,psu,x", *LINES], ""),
        (["Runs of May", "", "replicate,psu,x", *LINES, "", "Source: our program"], PAD + "skip_rows = [5, 300]"),
        (["replicate,psu,x", *LINES, "7,NA,1", "8,NA,1", "8,,1"], PAD),
        (["replicate,psu,x", *LINES], PAD + "keep = { x = [1, 2] }\nlast_row = 350"),
        (["replicate,psu,x", *LINES], PAD + 'columns = { replicate = ["x", "replicate"] }'),
        (["replicate,psu,x", *LINES, "replicate,psu,x", *LINES], PAD),
        (["replicate,psu", *(f"{'' if n % 2 else n},01" for n in range(400))], 'fill_down = "replicate"'),
    ],
)
def test_a_long_table_of_replicates_is_read_as_a_short_one_is(tmp_path, monkeypatch, lines, settings):
    short = read(tmp_path, INITIAL, f"[initial_replicates]\n{settings}", initial_replicates="\n".join(lines))
    monkeypatch.setattr(limits, "BULK_FROM", 150)
    monkeypatch.setattr(limits, "ROWS", limits.Limit(390, "rows"))
    long = read_tables(tmp_path)
    one, other = (reading.tables["initial_replicates"] for reading in (short, long))
    assert one.frame.height > 100
    assert (one.frame.rows(), one.unread, rules(short)) == (other.frame.rows(), other.unread, rules(long))
    assert all(fault.is_confidential for fault in long.faults)


@pytest.mark.parametrize("kind", ["parquet", "polars", "pandas"])
def test_replicates_may_have_more_rows_than_other_tables(tmp_path, kind):
    rows = pl.int_range(limits.ROWS.most + 2)
    frame = pl.select(replicate=rows // 1000, psu=pl.format("0{}", rows % 3 + 1).cast(pl.Categorical))
    frame.write_parquet(path := tmp_path / "runs.parquet")
    (tmp_path / "new.csv").write_text(NEW_PSUS)
    source = {"parquet": path, "polars": frame, "pandas": frame.to_pandas()}[kind]
    reading = read_tables({"new_psus": tmp_path / "new.csv", "initial_replicates": source}, initial_ids=["01"])
    assert reading.faults == []
    assert reading.tables["initial_replicates"].frame.drop("row").equals(frame.cast(pl.String))


def test_replicate_weights_are_not_taken_for_replicates(tmp_path):
    assert read(tmp_path, INITIAL, initial_replicate_weights="a\n1\n").faults == []
