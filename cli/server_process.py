"""The Prefect server's process. Its arguments are the Prefect home, a listening socket and the lock on its port."""

import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

import uvicorn

from psu_overlap.cli.server_locks import wait_until_unused

STOP_SECONDS = 3


def main() -> None:
    home, listener, record = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    going_on = threading.Lock()

    def create_app() -> object:
        from prefect.server.api.server import create_app

        app = create_app(final=True)
        gc.freeze()
        gc.enable()
        going_on.acquire()
        return app

    # Start-up makes millions of objects that all stay. Looking for garbage among them costs seconds.
    gc.disable()
    server = uvicorn.Server(uvicorn.Config(create_app, factory=True, log_level="warning", timeout_graceful_shutdown=1))

    def stop_when_unused() -> None:
        wait_until_unused(home, record)
        if not going_on.acquire(blocking=False):  # past its imports, so it may be migrating Prefect's database
            while not server.started:
                time.sleep(0.05)
            server.should_exit = True
            time.sleep(STOP_SECONDS)
        os._exit(0)

    threading.Thread(target=stop_when_unused, daemon=True).start()
    server.run([socket.socket(fileno=listener)])
    os._exit(0)


if __name__ == "__main__":
    main()
