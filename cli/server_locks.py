"""How commands share one server. The system frees these locks however a process ends.

No server: both files are free. Wanted: commands share `server.users`, and the server holds `server.port`, with its port
in it. Stopping: the server has got `server.users` alone, so newcomers wait, and has emptied `server.port`.
"""

import contextlib
import fcntl
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from psu_overlap.errors import OverlapError
from psu_overlap.locks import attempts, try_lock


@contextlib.contextmanager
def using(home: Path, start: Callable[[IO[str]], int]) -> Iterator[int]:
    """Yield the server's port. If there is none, `start` starts one that inherits the locked file."""
    with (home / "server.users").open("a") as users:
        fcntl.flock(users, fcntl.LOCK_SH)
        try:
            yield _join_or_start(home, start)
        finally:
            _leave(home, users)


def wait_until_unused(home: Path, record: int) -> None:
    """For the server, which keeps both locks to its end."""
    fcntl.flock(os.open(home / "server.users", os.O_WRONLY), fcntl.LOCK_EX)
    os.ftruncate(record, 0)


def _join_or_start(home: Path, start: Callable[[IO[str]], int]) -> int:
    with (home / "server.port").open("a+") as record:
        for _ in attempts(30):
            if try_lock(record.fileno(), fcntl.LOCK_EX):
                record.truncate(0)
                record.write(str(start(record)))
            record.seek(0)
            if port := record.read():
                return int(port)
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
