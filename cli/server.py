"""A real Prefect server on loopback, for as long as any command needs it. Commands share it, so runs show live."""

import contextlib
import gc
import http.client
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from psu_overlap.cli.server_locks import open_privately, using
from psu_overlap.environment import environment_without_seed, is_utf8, setting, using_server
from psu_overlap.errors import OverlapError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 4200
START_SECONDS = 300

# By default the server stores task runs one at a time every five seconds, and falls far behind.
_SETTINGS = {
    f"PREFECT_SERVER_SERVICES_{service}_{name}": value
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER")
    for name, value in (("BATCH_SIZE", "100"), ("READ_BATCH_SIZE", "100"), ("FLUSH_INTERVAL", "1"))
} | {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false", "PREFECT_SERVER_DATABASE_TIMEOUT": "60"}


class Server(NamedTuple):
    api_url: str
    port: int | None
    """None for the user's own server."""
    home: Path | None = None

    def away(self) -> contextlib.AbstractContextManager[None]:
        """Prefect takes settings from prefect.toml, .env and pyproject.toml in the working folder, at its import.

        Those are meant for a server of the user's. With ours, this leaves for a folder that has none.
        """
        return contextlib.chdir(_bare_folder(self.home)) if self.home else contextlib.nullcontext()

    @contextlib.contextmanager
    def importing(self) -> Iterator[None]:
        """Import what needs Prefect in here, while the server starts. It is ready afterwards."""
        # These imports make millions of objects that all stay. Looking for garbage among them costs seconds.
        gc.disable()
        try:
            with self.away():
                _read_settings()
                yield
        finally:
            gc.freeze()
            gc.enable()
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        """The port listens from the start, so one request waits for the server, or fails when that does."""
        if self.port is None:
            from httpx import HTTPError, InvalidURL
            from prefect import get_client

            try:
                with get_client(sync_client=True) as client:
                    client.hello()
            except (HTTPError, InvalidURL, ImportError, ValueError) as error:  # the last two: a proxy that httpx lacks
                raise self.failure(error) from None
            return
        try:
            with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.port, START_SECONDS)) as connection:
                connection.request("GET", "/api/health")
                connection.getresponse()
        except (OSError, http.client.HTTPException):
            raise OverlapError(f"The Prefect server did not start. Its log is {self.home}/server.log.") from None

    def failure(self, error: Exception) -> OverlapError:
        cause = str(error).partition(" for url")[0].rstrip(".") or type(error).__name__
        if self.port is None:
            return OverlapError(f"Cannot use the Prefect server at PREFECT_API_URL ({self.api_url}): {cause}.")
        return OverlapError(f"The Prefect server failed: {cause}. Its log is {self.home}/server.log.")


@contextlib.contextmanager
def prefect_server(port: int | None = 0) -> Iterator[Server]:
    """Use the server at `PREFECT_API_URL`, or else our own. Enter this before Prefect is imported.

    Port 0 is any free one. None is the usual one if that is free.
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
            home, number = stack.enter_context(using(home, lambda place, record: _start(place, record, port)))
        except OSError as error:
            raise OverlapError(f"Cannot keep Prefect's files in {home}: {error.strerror}. Set PREFECT_HOME.") from None
        with using_server(url := f"http://{LOOPBACK}:{number}/api", str(home)):
            yield Server(url, number, home)


def _bare_folder(home: Path) -> Path:
    (home / "empty").mkdir(mode=0o700, exist_ok=True)
    return home / "empty"


def _read_settings() -> None:
    try:
        import prefect.context  # noqa: F401
    except (ValueError, OSError) as error:
        cause = " ".join(str(error).partition(" [type=")[0].split())  # the rest quotes a value, which may be a key
        raise OverlapError(f"Prefect cannot read its settings: {cause.rstrip('.')}.") from None


def _start(home: Path, record: IO[str], port: int | None) -> int:
    with _listen(port) as listener, open_privately(home / "server.log", "w") as log, contextlib.ExitStack() as stack:
        number: int = listener.getsockname()[1]
        address = f"http://{LOOPBACK}:{number}"
        ui = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": f"{home}/ui", "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address}
        (home / "storage").mkdir(mode=0o700, exist_ok=True)  # the commands write there, not the server
        stack.enter_context(using_server(f"{address}/api", str(home)))
        descriptors = listener.fileno(), record.fileno()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "psu_overlap.cli.server_process", str(home), *map(str, descriptors)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=descriptors,
            env=_SETTINGS | ui | environment_without_seed() | {"PREFECT_SERVER_UI_API_URL": "/api"},
            cwd=_bare_folder(home),
            umask=0o077,
            start_new_session=True,  # Ctrl-C must leave it up, to record the run as stopped
        )
    threading.Thread(target=process.wait, daemon=True).start()
    return number


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except (OSError, OverflowError):
        if port is None:
            return _listen(0)
        raise OverlapError(f"Port {port} cannot be used. Choose another with --port.") from None
