"""A valid input that has every table, and one way to break each rule.

Both designs are alike, and most cases damage both, so that one run of the suites tries two designs' expectations.
"""

from typing import NamedTuple

from support import write_tables

# Stratum P has listed pairs, Q has a certainty PSU and one that is never drawn, and R draws one PSU.
_PSUS = """a,P,0.500,1 / b,P,0.500,0 / c,P,0.500,1 / d,P,0.500,0 / e,Q,1.000,1 / f,Q,0.600,1 / g,Q,0.400,0
           h,Q,0.000,0 / i,R,0.300,0 / j,R,0.700,1"""
_STRATA = "stratum,sample_size / P,2 / Q,2 / R,1"
_PAIRS = "psu_a,psu_b,probability / a,c,0.250 / a,d,0.250 / b,c,0.250 / b,d,0.250"
VALID = {
    "initial_psus": f"psu,stratum,probability,selected / {_PSUS}",
    "new_psus": f"psu,stratum,probability,weight / {_PSUS.replace('P,0.500,0', 'P,0.500,1')}",
    "initial_strata": _STRATA,
    "new_strata": _STRATA,
    "initial_pairs": _PAIRS,
    "new_pairs": _PAIRS,
    "crosswalk": "initial_psu,new_psu,size / " + " / ".join(f"{psu},{psu},5" for psu in "abcdefghij"),
}


class Case(NamedTuple):
    edits: list[tuple[str, str, str]]
    """The end of a table's name, a text in it, and what replaces the text."""
    faults: list[tuple[str, str, int | None, str]]
    """The end of a table's name, the rule, the row, and a part of the message."""

    def write(self, folder):
        tables = dict(VALID)
        for ending, old, new in self.edits:
            for name in _named(ending):
                assert tables[name].count(old) == 1
                tables[name] = tables[name].replace(old, new)
        return write_tables(folder, **tables)

    def expected(self):
        return [(name, *rest) for ending, *rest in self.faults for name in _named(ending)]


def _named(ending):
    return [name for name in VALID if name.endswith(ending)]


CASES = {
    "missing columns of ids": Case(
        [
            ("psus", "psu,stratum", "code,area"),
            ("strata", "stratum", "area"),
            ("pairs", "psu_a,psu_b", "x,y"),
            ("crosswalk", "initial_psu,new_psu", "x,y"),
        ],
        [
            ("psus", "column", None, "no column psu."),
            ("psus", "column", None, "no column stratum."),
            ("strata", "column", None, "no column stratum."),
            ("pairs", "column", None, "no column psu_a."),
            ("pairs", "column", None, "no column psu_b."),
            ("crosswalk", "column", None, "no column initial_psu."),
            ("crosswalk", "column", None, "no column new_psu."),
        ],
    ),
    "missing columns of numbers": Case(
        [
            ("psus", "probability", "x"),
            ("strata", "sample_size", "x"),
            ("pairs", "probability", "x"),
            ("crosswalk", "size", "x"),
        ],
        [
            ("psus", "column", None, "no column size or probability."),
            ("strata", "column", None, "column sample_size."),
            ("pairs", "column", None, "no column probability."),
            ("crosswalk", "column", None, "no column size."),
        ],
    ),
    "no rows": Case(
        [("initial_psus", f" / {_PSUS}", ""), ("new_psus", VALID["new_psus"], "psu,stratum,probability")],
        [("psus", "rows", None, "has no rows")],
    ),
    "blank cells": Case(
        [
            ("psus", "f,Q,0.600", "f,Q,"),
            ("psus", "j,R,0.700,1", "j,R,0.700,1 / k,,0,0 / ,R,0,0"),
            ("strata", "R,1", "R, / ,1"),
            ("pairs", "a,c,0.250 / a,d,0.250 / b,c,0.250", ",c,0.250 / a,,0.250 / b,c,"),
            ("crosswalk", "b,b,5", "b,b,"),
        ],
        [
            ("psus", "blank", 7, "PSU f: probability is blank"),
            ("psus", "blank", 12, "PSU k: stratum is blank"),
            ("psus", "blank", 13, "psu is blank"),
            ("strata", "blank", 4, "stratum R: sample_size is blank"),
            ("strata", "blank", 5, "stratum is blank"),
            ("pairs", "blank", 2, "and c: psu_a is blank"),
            ("pairs", "blank", 3, "psu_b is blank"),
            ("pairs", "blank", 4, "pair b and c: probability is blank"),
            ("crosswalk", "blank", 3, "PSUs b and b: size is blank"),
        ],
    ),
    "repeats": Case(
        [
            ("psus", "j,R,0.700,1", "j,R,0.700,1 / i,Q,0,0"),
            ("strata", "R,1", "R,1 / R,1"),
            ("pairs", "b,d,0.250", "b,d,0.250 / c,a,0.250"),
        ],
        [
            ("psus", "repeated", 12, "PSU i: this PSU is repeated: it is in row 10"),
            ("strata", "repeated", 5, "stratum R: this stratum is repeated: it is in row 4"),
            ("pairs", "repeated", 6, "pair c and a: this pair is repeated: it is in row 2"),
        ],
    ),
    "values too low": Case(
        [
            ("psus", "i,R,0.300", "i,R,-0.3"),
            ("new_psus", "e,Q,1.000,1", "e,Q,1.000,-2"),
            ("strata", "Q,2", "Q,0"),
            ("pairs", "a,d,0.250", "a,d,-0.25"),
            ("crosswalk", "b,b,5", "b,b,-5"),
        ],
        [
            ("psus", "range", 10, "PSU i: the probability is -0.3,"),
            ("new_psus", "range", 6, "PSU e: the weight is -2,"),
            ("strata", "range", 3, "stratum Q: the sample size is 0,"),
            ("pairs", "range", 3, "a and d: the probability"),
            ("crosswalk", "range", 3, "PSUs b and b: the size is -5,"),
        ],
    ),
    "values too high or not whole": Case(
        [("psus", "j,R,0.700", "j,R,70"), ("strata", "Q,2", "Q,2.0000001"), ("pairs", "a,d,0.250", "a,d,1.01")],
        [
            ("psus", "range", 11, "PSU j: the probability is 70,"),
            ("strata", "range", 3, "size is 2.0000001,"),
            ("pairs", "range", 3, "pair a and d: the probability is 1.01,"),
        ],
    ),
    "negative and blank sizes": Case(
        [("psus", "probability", "size"), ("psus", "g,Q,0.400", "g,Q,-4"), ("psus", "i,R,0.300", "i,R,")],
        [("psus", "range", 8, "PSU g: the size is -4,"), ("psus", "blank", 10, "PSU i: size is blank")],
    ),
    "unknown ids": Case(
        [
            ("strata", "R,1", "R,1 / Z,2"),
            ("pairs", "a,d,0.250 / b,c", "x,d,0.250 / b,y"),
            ("crosswalk", "j,j,5", "j,j,5 / x,a,1 / a,y,1"),
        ],
        [
            ("strata", "unknown", 5, "stratum Z: no PSU in"),
            ("pairs", "unknown", 3, "PSU x is not in"),
            ("pairs", "unknown", 4, "PSU y is not in"),
            ("crosswalk", "unknown", 12, "initial PSU x is not in"),
            ("crosswalk", "unknown", 13, "new PSU y is not in"),
        ],
    ),
    "sums": Case(
        [("psus", "g,Q,0.400", "g,Q,0.274"), ("pairs", " / b,d,0.250", "")],
        [
            ("psus", "sum", 6, "stratum Q (rows 6-9): the probabilities add up to 1.874, but the sample size is 2"),
            ("psus", "pair_sum", 3, "PSU b: its pairs in"),
            ("psus", "pair_sum", 5, "add up to 0.25, but its probability"),
        ],
    ),
    "more to draw than there is": Case(
        [
            ("psus", "probability", "size"),
            ("psus", "h,Q,0.000,0", "h,Q,0.000,0 / k,T,9,1"),
            ("strata", "R,1", "R,1 / T,2"),
        ],
        [
            ("psus", "sample_size", 10, "stratum T (row 10): the sample size is 2, but only 1"),
            ("initial_psus", "selected_count", 10, "stratum T (row 10)"),
        ],
    ),
    "rounding that cannot be mended": Case(
        [
            ("psus", "i,R,0.300,0 / j,R,0.700", "i,R,0.001,0 / k,R,0.000,0 / j,R,1.000"),
            ("psus", "a,P,0.500", "a,P,0.501"),
            ("psus", "c,P,0.500", "c,P,0.499"),
        ],
        [
            ("psus", "certainty", 10, "stratum R (rows 10-12): the probabilities add up to 1.001, and the certainty"),
            ("psus", "pair_fit", 2, "stratum P (rows 2-5): the pairs in"),
        ],
    ),
    "pairs that are no pairs": Case(
        [("pairs", "b,d,0.250", "b,d,0.250 / a,a,0 / a,e,0 / i,j,0")],
        [
            ("pairs", "pair_same", 6, "pair a and a: a pair needs two"),
            ("pairs", "pair_strata", 7, "strata, P and Q"),
            ("pairs", "pair_size", 8, "pair i and j: pairs are for a sample size of 2, but stratum R"),
        ],
    ),
    "a sample that could not have been drawn": Case(
        [
            ("initial_psus", "b,P,0.500,0 / c,P,0.500,1", "b,P,0.500,1 / c,P,0.500,0"),
            ("initial_psus", "e,Q,1.000,1", "e,Q,1.000,0"),
            ("initial_psus", "h,Q,0.000,0", "h,Q,0.000,1"),
            ("initial_psus", "i,R,0.300,0", "i,R,0.300,1"),
        ],
        [
            ("initial_psus", "selected_pair", 2, "stratum P (rows 2-5): the two PSUs marked"),
            ("initial_psus", "selected_certain", 6, "PSU e: it is certain"),
            ("initial_psus", "selected_impossible", 9, "PSU h: it is marked as selected, but its probability"),
            (
                "initial_psus",
                "selected_count",
                10,
                "stratum R (rows 10-11): the number of PSUs marked as selected is 2",
            ),
        ],
    ),
}
