"""No process outlives the one that needs it."""

import contextlib
import os
import threading
import time

IDLE_SECONDS = 30
"""A worker with no job for this long is not used again, and soon ends. On a cluster nothing else would end it."""


def end_with(pid: int) -> None:
    """End this process as soon as another has ended, however that happened."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            while True:
                os.kill(pid, 0)
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
