"""No process outlives the one that needs it."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

from psu_overlap.environment import environment_without_seed

IDLE_SECONDS = 30
"""A worker with no job for this long is not used again, and soon ends. On a cluster nothing else would end it."""

_PR_SET_PDEATHSIG = 1


def start_child(module: str, *arguments: str, stdin: int = subprocess.PIPE) -> "subprocess.Popen[bytes]":
    """A process that computes on one core. It should call `end_with_parent`."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(os.getpid()), *arguments],
        stdin=stdin,
        stdout=subprocess.PIPE,
        env=environment_without_seed() | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the parent, which then stops its children
    )


def end_with_parent() -> None:
    if sys.platform == "linux":  # a thread cannot act while OR-Tools holds the interpreter's lock, but the kernel can
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    end_with(int(sys.argv[1]))


def end_with(pid: int) -> None:
    """End this process as soon as another has ended, however that happened."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            while True:
                os.kill(pid, 0)
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
