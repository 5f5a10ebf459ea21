"""A real Prefect server on loopback, for as long as any command needs it. Commands share it, so runs show live."""

import contextlib
import gc
import http.client
import select
import subprocess
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from psu_overlap.cli.server_locks import using
from psu_overlap.environment import LOOPBACK, environment_without_seed, is_utf8, setting, using_server
from psu_overlap.errors import OverlapError
from psu_overlap.system import attempts, make_private_file, make_private_folder, start_python

USUAL_PORT = 4200
START_SECONDS = 600


class Server(NamedTuple):
    """The Prefect server that a command uses. `port` and `home` are None where it is the user's own."""

    api_url: str
    port: int | None
    home: Path | None = None

    def away(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which the working folder has no settings for Prefect, if the server is ours.

        Prefect reads prefect.toml, .env and pyproject.toml there, but those are meant for a server of the user's.
        """
        return contextlib.chdir(make_private_folder(self.home / "empty")) if self.home else contextlib.nullcontext()

    @contextlib.contextmanager
    def importing(self) -> Iterator[None]:
        """Give a context in which to import Prefect while the server starts, and at its end wait for the server."""
        with self.starting(), self.away():
            # These imports make millions of objects that all stay. Looking for garbage among them costs seconds.
            gc.disable()
            try:
                _read_settings()
                yield
            finally:
                gc.freeze()
                gc.enable()

    @contextlib.contextmanager
    def starting(self) -> Iterator[None]:
        """Give a context that ends once the server answers, or raises `OverlapError`.

        Our own listens from the start, so one request waits for it, and fails if it ends. The request is sent at once,
        since the server builds its routes only when it is first asked for one.
        """
        if self.port is None or self.home is None:
            yield
            from httpx import HTTPError, InvalidURL
            from prefect import get_client

            try:
                with get_client(sync_client=True) as client:
                    client.hello()
            except (HTTPError, InvalidURL, ImportError, ValueError) as error:  # the last two: a proxy that httpx lacks
                raise self.failure(error) from None
            return
        with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=30)) as connection:
            with _as_not_started(self.home):
                connection.request("GET", "/api/admin/version")
            yield
            with _as_not_started(self.home):
                # On Windows, Ctrl-C does not break into one long wait.
                any(select.select([connection.sock], [], [], 0.5)[0] for _ in attempts(START_SECONDS))
                connection.getresponse()

    def failure(self, error: Exception) -> OverlapError:
        """Return the error to show the user for a request to the server that failed."""
        cause = str(error).partition(" for url")[0].rstrip(".") or type(error).__name__
        if self.home is None:
            return OverlapError(f"Cannot use the Prefect server at PREFECT_API_URL ({self.api_url}): {cause}.")
        return OverlapError(f"The Prefect server failed: {cause}. Its log is {self.home / 'server.log'}.")


@contextlib.contextmanager
def prefect_server(port: int | None = 0) -> Iterator[Server]:
    """Yield the server at `PREFECT_API_URL`, or else our own. Enter this before Prefect is imported.

    If a server has to be started, port 0 means any free port, and None means Prefect's usual port where that is free.
    """
    if url := setting("PREFECT_API_URL"):
        with using_server(url):
            yield Server(url, None)
        return
    # A home of our own keeps a user's profile, which may point at a cloud, from being used unasked.
    home = Path(setting("PREFECT_HOME") or Path.home() / ".psu-overlap").expanduser().resolve()
    if not is_utf8(str(home)):
        raise OverlapError(f"Cannot keep Prefect's files in {home}, as that path is not UTF-8. Set PREFECT_HOME.")
    with contextlib.ExitStack() as stack:
        try:
            home, number = stack.enter_context(using(home, lambda place: _start(place, port)))
        except OSError as error:
            raise OverlapError(f"Cannot keep Prefect's files in {home}: {error.strerror}. Set PREFECT_HOME.") from None
        with using_server(url := f"http://{LOOPBACK}:{number}/api", str(home)):
            yield Server(url, number, home)


def _read_settings() -> None:
    """Have Prefect read its settings, which it does on import, so that a fault in them gets a plain message."""
    try:
        import prefect.context  # noqa: F401
    except (ValueError, OSError) as error:
        cause = " ".join(str(error).partition(" [type=")[0].split())  # the rest quotes a value, which may be a key
        raise OverlapError(f"Prefect cannot read its settings: {cause.rstrip('.')}.") from None


def _start(home: Path, port: int | None) -> int:
    """Start a server, and return the port on which it listens. Ctrl-C leaves it up, to record the run as stopped."""
    ports = [USUAL_PORT, 0] if port is None else [port]
    make_private_folder(home / "storage")  # the commands write there, not the server
    with make_private_file(home / "server.log").open("wb") as log:
        process = start_python(
            *("-m", "psu_overlap.cli.server_process", str(home), *map(str, ports)),
            outlives_terminal=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment_without_seed() | {"PYTHONUTF8": "1"},
        )
    threading.Thread(target=process.wait, daemon=True).start()
    assert process.stdout
    with process.stdout:
        answer = process.stdout.readline()
    if not answer:
        raise _not_started(home)
    if not int(answer):
        raise OverlapError(f"Port {port} cannot be used. Choose another with --port.")
    return int(answer)


@contextlib.contextmanager
def _as_not_started(home: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, http.client.HTTPException):
        raise _not_started(home) from None


def _not_started(home: Path) -> OverlapError:
    return OverlapError(f"The Prefect server did not start. Its log is {home / 'server.log'}.")
