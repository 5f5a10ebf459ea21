"""The entry point."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from psu_overlap.cli.parser import build_parser
from psu_overlap.environment import stay_offline
from psu_overlap.errors import OverlapError

# Each command is the function of its name, in a module that is imported only when it is needed.
_COMMANDS = {
    "inputs": ("init", "check"),
    "comparing": ("compare",),
    "running": ("run", "rerun"),
    "serving": ("serve", "ui"),
    "results": ("status", "verify", "report", "export"),
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    stay_offline()
    if isinstance(sys.stdout, io.TextIOWrapper):  # an id may have a letter that the terminal's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        module = next(module for module, commands in _COMMANDS.items() if arguments.command in commands)
        status: int = getattr(import_module(f"psu_overlap.cli.{module}"), arguments.command)(arguments)
        sys.stdout.flush()
    except OverlapError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resuming = " What was finished is stored, and the same command resumes."
        print("Stopped." + resuming * (arguments.command in _COMMANDS["running"]), file=sys.stderr)
        return 130
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status


def console() -> NoReturn:
    """The installed command. Prefect's own exit would try to send each event left, for seconds, to a stopped server."""
    status = main()
    if "prefect" not in sys.modules:
        sys.exit(status)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
