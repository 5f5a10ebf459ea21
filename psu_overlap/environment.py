"""All that travels in `os.environ`. The libraries read it when they are imported, and child processes inherit it.

The libraries' telemetry is off from the first import on, unless the user has set it. `PSU_OVERLAP_SEED` is the user's
or comes from `--seed`; served runs inherit it, and workers and the server do not. `PSU_OVERLAP_SERVE_PID` is set only
under `serve`. `PREFECT_API_URL` is the user's, or else ours while a command uses our server.
"""

import contextlib
import os
from collections.abc import Iterator

from psu_overlap.errors import OverlapError

_SEED = "PSU_OVERLAP_SEED"  # the seed and a plan give the sample away, so it is never a flow parameter
_SERVE = "PSU_OVERLAP_SERVE_PID"
_QUIET = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_RUNNER_AUTO_INSTALL_DEPENDENCIES": "false",
}


def setting(name: str) -> str:
    return os.environ.get(name, "")


def set_defaults(**values: str) -> None:
    os.environ.update({name: value for name, value in values.items() if name not in os.environ})


def stay_offline() -> None:
    set_defaults(**_QUIET)


def given_seed(instead: int | None = None) -> int | None:
    if instead is not None:
        os.environ[_SEED] = str(instead)
    text = setting(_SEED).strip()
    if text and not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) < 2**63):
        raise OverlapError(f"The seed must be a whole number from 0 to {2**63 - 1}.")
    return int(text) if text else None


def environment_without_seed() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != _SEED}


def begin_serving() -> None:
    os.environ[_SERVE] = str(os.getpid())


def serving_process() -> int | None:
    return int(setting(_SERVE) or 0) or None


@contextlib.contextmanager
def our_server(home: str, url: str, host: str) -> Iterator[None]:
    for name in "NO_PROXY", "no_proxy":
        os.environ[name] = ",".join(filter(None, [setting(name) or setting(name.swapcase()), host]))
    os.environ.update(PREFECT_HOME=home, PREFECT_API_URL=url)
    try:
        yield
    finally:
        del os.environ["PREFECT_API_URL"]
