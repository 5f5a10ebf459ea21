"""File locks, which the system frees however a process ends."""

import fcntl
import time
from collections.abc import Iterator


def try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def attempts(seconds: float) -> Iterator[None]:
    """Yield at once, and then every few hundredths of a second until the time is up."""
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        time.sleep(0.03)
        yield
