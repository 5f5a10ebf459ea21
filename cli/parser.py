"""The commands and their options. This imports nothing heavy, so `--help` is instant."""

import argparse
from pathlib import Path

from psu_overlap import __version__
from psu_overlap.methods import MAX_VARIABLES, METHODS, OBJECTIVES

Parser = argparse.ArgumentParser

DEFAULT_DATABASE = Path("overlap.duckdb")
COMPARE_VARIABLES = 10_000_000


def build_parser() -> Parser:
    parser = Parser(
        prog="psu-overlap",
        description="Redraw a survey's sample of areas, keeping as many as possible and every design probability.",
        epilog="example:\n  psu-overlap init my-redesign && psu-overlap run my-redesign\n\n"
        "exit status: 0 all is well; 1 a stratum failed, or verify found a fault; 2 bad input or usage",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"psu-overlap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str) -> Parser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"example:\n  psu-overlap {name} {example}".rstrip(),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    init = command("init", "write a small working redesign to edit", "my-redesign")
    init.add_argument("folder", type=Path, metavar="DIR", help="where to write it; no file is overwritten")

    _source(command("check", "validate an input, and say what was understood and assumed", "my-redesign"))

    compare = command(
        "compare", "compare the methods' expected overlap; nothing is drawn", "my-redesign --out methods.csv"
    )
    _source(compare)
    compare.add_argument("--out", type=Path, metavar="FILE", help="save the figures, as .csv, .parquet or .xlsx")
    compare.add_argument("--method", action="append", choices=METHODS, help="compare only this one; may be repeated")
    _aim(compare)
    _dependence(compare)
    _limits(compare, None, f"default {MAX_VARIABLES:,}, and {COMPARE_VARIABLES:,} for optimal")

    run = command(
        "run", "solve every stratum and draw the new sample", "my-redesign --db overlap.duckdb --method refined"
    )
    _run_options(run)

    rerun = command("rerun", "solve the failed and pending strata, or those named", "--stratum South-07 --timeout 600")
    _database(rerun)
    rerun.add_argument("--stratum", action="append", dest="strata", metavar="ID", help="may be repeated")
    _solve_options(rerun)

    _database(command("status", "show each stratum's state, also during a run", "--db overlap.duckdb"))
    _database(command("verify", "recompute the plans' promises and the draw from the database", "--db overlap.duckdb"))

    report = command("report", "write the report, as one HTML file", "--db overlap.duckdb --out report.html")
    _database(report)
    report.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    report.add_argument("--redact", action="store_true", help="leave out all that reveals a sample, the seed included")

    export = command(
        "export", "write the views as CSV, Parquet or one workbook", "--db overlap.duckdb --out results.xlsx"
    )
    _database(export)
    export.add_argument("--out", type=Path, required=True, metavar="PATH", help="a folder, or the workbook's name")
    export.add_argument("--format", choices=("csv", "parquet", "xlsx"), help="default: xlsx for a .xlsx name, else csv")

    serve = command("serve", "run on a schedule, and allow reruns from the UI", 'my-redesign --cron "0 6 * * 1"')
    _run_options(serve)
    serve.add_argument("--cron", required=True, metavar="EXPRESSION", help="when to run, in UTC")
    _port(serve)

    ui = command("ui", "open the Prefect UI on this machine, with earlier runs in it", "--port 4200")
    _port(ui)
    ui.add_argument("--no-browser", action="store_true", help="print the address only")
    return parser


def _source(parser: Parser) -> None:
    parser.add_argument("source", type=Path, metavar="INPUT", help="a folder of tables, a workbook or a redesign.toml")


def _database(parser: Parser) -> None:
    parser.add_argument("--db", type=Path, default=DEFAULT_DATABASE, metavar="FILE", help="default: %(default)s")


def _port(parser: Parser) -> None:
    parser.add_argument("--port", type=int, metavar="N", help="the UI's port (default: 4200, or any that is free)")


def _aim(parser: Parser) -> None:
    parser.add_argument("--objective", choices=OBJECTIVES, help="the greatest overlap (max, at first) or the least")
    parser.add_argument(
        "--depth", type=int, metavar="N", help="initial PSUs to condition on (at first: the sample size)"
    )


def _dependence(parser: Parser) -> None:
    parser.add_argument(
        "--dependent-initial-strata",
        action="store_true",
        help="the initial strata were not drawn independently, as when that sample was itself overlapped",
    )


def _limits(parser: Parser, max_variables: int | None, default: str) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="worker processes (default: one on each core)")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="for one stratum (default: none)")
    parser.add_argument(
        "--max-variables",
        type=_whole_number,
        default=max_variables,
        metavar="N",
        help=f"the most events × possible new samples in one stratum ({default})",
    )


def _solve_options(parser: Parser) -> None:
    parser.add_argument("--method", choices=METHODS, help="reduced at first; the database remembers it")
    _aim(parser)
    parser.add_argument("--redraw", action="store_true", help="allow existing draws to be replaced")
    _limits(parser, MAX_VARIABLES, f"default {MAX_VARIABLES:,}")
    parser.add_argument("--dask", metavar="ADDRESS", help="solve on the Dask cluster with this scheduler")


def _run_options(parser: Parser) -> None:
    _source(parser)
    _database(parser)
    parser.add_argument(
        "--seed", type=int, metavar="N", help="as confidential as the sample (default: made once and kept)"
    )
    _dependence(parser)
    _solve_options(parser)


def _whole_number(text: str) -> int:
    """Also as 5e9 or 5,000,000,000."""
    try:
        return int(text.replace(",", "")) if "e" not in text.lower() else int(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
