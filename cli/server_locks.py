"""How commands share one server. The system frees these locks however a process ends.

No server: both files are free. Wanted: commands share `server.users`, and the server holds `server.port`, with its port
and host in it. Stopping: the server has got `server.users` alone, so newcomers wait, and has emptied `server.port`.

NFS gives a shared lock only on a file that is open for reading, and an exclusive one only on one open for writing.
"""

import contextlib
import fcntl
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO
from urllib.parse import quote

from psu_overlap.errors import OverlapError
from psu_overlap.locks import attempts, try_lock

Start = Callable[[Path, IO[str]], int]


@contextlib.contextmanager
def using(home: Path, start: Start) -> Iterator[tuple[Path, int]]:
    """Yield the server's home and port. If there is none, `start` starts one that inherits the locked file.

    Hosts can share a home folder, but neither a port on loopback nor Prefect's SQLite file. While another host's server
    has the home, this host's has one of its own inside it.
    """
    host = quote(socket.gethostname(), safe="")
    aside = home / f"host-{host}"
    for place in [aside] if _has_server(aside) else [home, aside]:
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open_privately(place / "server.users", "a+") as users:
            fcntl.flock(users, fcntl.LOCK_SH)
            try:
                if port := _join_or_start(place, host, start):
                    yield place, port
                    return
            finally:
                _leave(place, users)
    raise OverlapError(f"Another host's Prefect server is using {aside}. Set PREFECT_HOME.")


def open_privately(path: Path, mode: str) -> IO[str]:
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600))


def wait_until_unused(home: Path, record: int) -> None:
    """For the server, which keeps both locks to its end."""
    fcntl.flock(os.open(home / "server.users", os.O_WRONLY), fcntl.LOCK_EX)
    os.ftruncate(record, 0)


def _has_server(home: Path) -> bool:
    try:
        with (home / "server.port").open() as record:
            return not try_lock(record.fileno(), fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def _join_or_start(home: Path, host: str, start: Start) -> int | None:
    """None where the server is another host's."""
    for _ in attempts(30):
        with open_privately(home / "server.port", "a+") as record:  # NFS shows what is new only on opening
            if try_lock(record.fileno(), fcntl.LOCK_EX):
                record.truncate(0)
                record.write(f"{start(home, record)} {host}")
            record.seek(0)
            port, _space, owner = record.read().partition(" ")
            if port:
                return int(port) if owner in ("", host) else None
    raise OverlapError(f"An earlier Prefect server in {home} has not stopped.")


def _leave(home: Path, users: IO[str]) -> None:
    """The last user waits for the server to stop."""
    fcntl.flock(users, fcntl.LOCK_UN)
    with (home / "server.port").open("a") as record:
        for _ in attempts(15):
            is_wanted = not try_lock(users.fileno(), fcntl.LOCK_EX) and (home / "server.port").stat().st_size > 0
            fcntl.flock(users, fcntl.LOCK_UN)
            if is_wanted or try_lock(record.fileno(), fcntl.LOCK_EX):
                return
