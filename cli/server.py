"""A real Prefect server on loopback, for as long as any command needs it.

Commands share one server for each Prefect home, so a run shows live in a UI that is open. Each holds a shared lock on
`server.users`. The server stops when it can lock that file alone, which also happens when its last user is killed.
"""

import contextlib
import fcntl
import http.client
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from psu_overlap.environment import environment_without_seed
from psu_overlap.errors import OverlapError
from psu_overlap.locks import attempts, try_lock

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
    log: Path | None = None

    def wait_until_ready(self) -> None:
        """The port listens from the start, so one request waits for the server, or fails when that does."""
        if self.port is None:
            from httpx import HTTPError, InvalidURL
            from prefect import get_client

            with get_client(sync_client=True) as client:
                try:
                    client.hello()
                except (HTTPError, InvalidURL) as error:
                    raise self.failure(error) from None
            return
        try:
            with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.port, START_SECONDS)) as connection:
                connection.request("GET", "/api/health")
                connection.getresponse()
        except (OSError, http.client.HTTPException):
            raise OverlapError(f"The Prefect server did not start. Its log is {self.log}.") from None

    def failure(self, error: Exception) -> OverlapError:
        cause = str(error).partition(" for url")[0].rstrip(".") or type(error).__name__
        if self.port is None:
            return OverlapError(f"Cannot use the Prefect server at PREFECT_API_URL ({self.api_url}): {cause}.")
        return OverlapError(f"The Prefect server failed: {cause}. Its log is {self.log}.")


@contextlib.contextmanager
def prefect_server(port: int | None = 0) -> Iterator[Server]:
    """Use the server at `PREFECT_API_URL`, or else our own. Enter this before Prefect is imported.

    Port 0 is any free one. None is the usual one if that is free.
    """
    if url := os.environ.get("PREFECT_API_URL"):
        yield Server(url, None)
        return
    # A home of our own keeps a user's profile, which may point at a cloud, from being used unasked.
    home = Path(os.environ.get("PREFECT_HOME") or Path.home() / ".psu-overlap").expanduser().resolve()
    os.environ["PREFECT_HOME"] = str(home)
    with contextlib.ExitStack() as stack:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            users = stack.enter_context((home / "server.users").open("a"))
            fcntl.flock(users, fcntl.LOCK_SH)
            stack.callback(_leave, home, users)
            port = _join_or_start(home, port)
        except OSError as error:
            raise OverlapError(f"Cannot keep Prefect's files in {home}: {error.strerror}. Set PREFECT_HOME.") from None
        os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
        stack.callback(os.environ.pop, "PREFECT_API_URL")
        for name in "NO_PROXY", "no_proxy":
            os.environ[name] = ",".join(
                filter(None, [os.environ.get(name) or os.environ.get(name.swapcase()), LOOPBACK])
            )
        yield Server(os.environ["PREFECT_API_URL"], port, home / "server.log")


def _join_or_start(home: Path, port: int | None) -> int:
    """A running server holds a lock on `server.port`, which has its port in it until it stops."""
    with (home / "server.port").open("a+") as record:
        for _ in attempts(30):
            if try_lock(record.fileno(), fcntl.LOCK_EX):
                record.truncate(0)
                return _start(home, record, port)
            record.seek(0)
            if running := record.read():
                return int(running)
    raise OverlapError(f"An earlier Prefect server in {home} has not stopped.")


def _start(home: Path, record: IO[str], port: int | None) -> int:
    with _listen(port) as listener, (home / "server.log").open("w") as log:
        number: int = listener.getsockname()[1]
        record.write(str(number))
        record.flush()
        address = f"http://{LOOPBACK}:{number}"
        settings = _SETTINGS | {
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        }
        settings |= environment_without_seed()
        descriptors = listener.fileno(), record.fileno()
        _started.append(
            subprocess.Popen(
                [sys.executable, "-P", "-m", "psu_overlap.cli.server_process", str(home), *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=descriptors,
                env=settings | {"PREFECT_API_URL": f"{address}/api", "PREFECT_SERVER_UI_API_URL": "/api"},
                start_new_session=True,  # Ctrl-C must leave it up, to record the run as stopped
            )
        )
    return number


_started: list[subprocess.Popen[bytes]] = []


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except (OSError, OverflowError):
        if port is None:
            return _listen(0)
        raise OverlapError(f"Port {port} cannot be used. Choose another with --port.") from None


def _leave(home: Path, users: IO[str]) -> None:
    """The last user waits for the server to stop."""
    fcntl.flock(users, fcntl.LOCK_UN)
    with (home / "server.port").open("a") as record:
        for _ in attempts(15):
            is_wanted = not try_lock(users.fileno(), fcntl.LOCK_EX) and (home / "server.port").stat().st_size > 0
            fcntl.flock(users, fcntl.LOCK_UN)
            if is_wanted:
                return
            if try_lock(record.fileno(), fcntl.LOCK_EX):
                break
    while _started:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _started.pop().wait(1)
