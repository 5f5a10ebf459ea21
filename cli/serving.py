"""`serve` and `ui`: the two commands that run until they are stopped."""

import contextlib
import signal
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from psu_overlap.cli.running import flow_parameters, require_utf8
from psu_overlap.cli.schedule import next_times
from psu_overlap.cli.server import Server, prefect_server
from psu_overlap.environment import environment_without_seed, set_defaults, setting
from psu_overlap.errors import OverlapError
from psu_overlap.system import locking, mend_console_signals


def ui(arguments: Namespace) -> int:
    """Keep the Prefect UI open until Ctrl-C. With the user's own server, only say where its UI is."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    users_own = environment_without_seed()  # taken before proxies are turned off, since the browser may need one
    with contextlib.suppress(KeyboardInterrupt), prefect_server(arguments.port) as server:
        with server.importing() if server.port is None else server.starting():
            pass
        address = _announce(server, arguments.port)
        # Without a display, the browser that Python finds would take over this terminal.
        has_display = sys.platform != "linux" or setting("DISPLAY") or setting("WAYLAND_DISPLAY")
        if has_display and not arguments.no_browser:
            browse = "import sys, webbrowser; webbrowser.open(sys.argv[1])"
            subprocess.Popen([sys.executable, "-P", "-c", browse, address], env=users_own)
        while server.port is not None:
            time.sleep(60)  # Ctrl-C ends a sleep on every system
    return 0


def serve(arguments: Namespace) -> int:
    """Run the redesign on a schedule until Ctrl-C. Whatever can be refused is refused before a server starts."""
    given = {"source": arguments.source, "database": arguments.db} | flow_parameters(arguments)
    parameters = {name: with_absolute_paths(value) for name, value in given.items()}
    require_utf8(parameters.values())
    with _only_serve_of(arguments.db):
        times = next_times(arguments.cron, arguments.timezone)
        print(f"Serving {arguments.source} on the schedule {arguments.cron!r} ({arguments.timezone}),", end=" ")
        print(f"into {arguments.db}. The next runs are at:", *times, sep="\n  ", flush=True)
        if arguments.redraw:
            print("Warning: with --redraw, every scheduled run may replace draws.", file=sys.stderr)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        mend_console_signals()
        set_defaults(PREFECT_RUNNER_POLL_FREQUENCY="2", PREFECT_LOGGING_EXTRA_LOGGERS="psu_overlap")
        with contextlib.suppress(KeyboardInterrupt), prefect_server(arguments.port) as server, server.away():
            with server.importing():
                from psu_overlap.flows.deployments import deployments, serve_deployments

                both = deployments(arguments.cron, arguments.timezone, parameters)
            _announce(server, arguments.port)
            serve_deployments(both)
    return 0


def with_absolute_paths(value: object) -> object:
    """Return a flow parameter with each path in it as absolute text, since served runs start in another folder."""
    if isinstance(value, list | tuple):
        return [with_absolute_paths(item) for item in value]
    return str(value.resolve()) if isinstance(value, Path) else value


@contextlib.contextmanager
def _only_serve_of(database: Path) -> Iterator[None]:
    """Refuse to serve a database that is being served. The system frees the lock however the process ends.

    A second `serve` would take over the first one's deployments, and pause their schedule when it stops.
    """
    lock = Path(f"{database.resolve()}.serve.lock")
    with contextlib.ExitStack() as stack:
        try:
            is_only = stack.enter_context(locking(lock, mode=0o666))
        except OSError as error:
            raise OverlapError(f"Cannot use the lock {lock}: {error.strerror}.") from None
        if not is_only:
            raise OverlapError(f"Another `psu-overlap serve` is serving {database}. Stop that one first.")
        yield


def _announce(server: Server, wanted_port: int | None) -> str:
    """Print the address of the Prefect UI, and return it."""
    if server.port is None:
        from prefect.settings import get_current_settings

        address = get_current_settings().ui_url or server.api_url
        print(f"The Prefect UI of the server at PREFECT_API_URL is at {address}", flush=True)
        return address
    if wanted_port not in (None, 0, server.port):
        print(f"The server was running already, so it keeps its port and not {wanted_port}.")
    address = server.api_url.removesuffix("/api")
    print(f"The Prefect UI is at {address} (Ctrl-C to stop)", flush=True)
    return address
