"""All that travels in `os.environ`. The libraries read it when they are imported, and child processes inherit it.

The libraries' telemetry is off from the first import on, unless the user has set it. `PSU_OVERLAP_SEED` is the user's
or comes from `--seed`; served runs inherit it, and workers and the server do not. `PSU_OVERLAP_SERVE` is set only under
`serve`. `PREFECT_API_URL` is the user's, or else ours while a command uses our server. `NO_PROXY` gains loopback.
"""

import contextlib
import ipaddress
import json
import os
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from psu_overlap.errors import OverlapError

_SEED = "PSU_OVERLAP_SEED"  # the seed and a plan give the sample away, so it is never a flow parameter
_SERVE = "PSU_OVERLAP_SERVE"
_NO_PROXY = "no_proxy", "NO_PROXY"
_QUIET = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_RUNNER_AUTO_INSTALL_DEPENDENCIES": "false",
}


class Serving(NamedTuple):
    pid: int
    parameters: dict[str, Any]
    """Those of its ticks."""


def setting(name: str) -> str:
    return os.environ.get(name, "")


def set_defaults(**values: str) -> None:
    os.environ.update({name: value for name, value in values.items() if name not in os.environ})


def stay_offline() -> None:
    set_defaults(**_QUIET)
    avoid_proxy("localhost", "127.0.0.1", "::1")


def avoid_proxy(*hosts: str) -> None:
    """Other hosts keep their proxy, since this process may be a user's own program or a Dask worker."""
    has_proxy = any(name.lower().endswith("_proxy") and name not in _NO_PROXY for name in os.environ)
    exempt = next(filter(None, map(setting, _NO_PROXY)), "")
    if has_proxy and exempt != "*":
        os.environ.update(dict.fromkeys(_NO_PROXY, ",".join(dict.fromkeys(filter(None, [*exempt.split(","), *hosts])))))


def loopback_host(url: str) -> str | None:
    with contextlib.suppress(ValueError):
        host = urlsplit(url).hostname or ""
        if host.rstrip(".").rpartition(".")[2] == "localhost":
            return host
        if (address := ipaddress.ip_address(host)).is_loopback or address.is_unspecified:
            return host
    return None


def is_utf8(text: str) -> bool:
    """Python keeps the bytes of a path or an argument that are not UTF-8 as surrogates, which no library takes."""
    return not any("\ud800" <= letter <= "\udfff" for letter in text)


def given_seed(instead: int | None = None) -> int | None:
    if instead is not None:
        os.environ[_SEED] = str(instead)
    text = setting(_SEED).strip()
    if text and not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) < 2**63):
        raise OverlapError(f"The seed must be a whole number from 0 to {2**63 - 1}.")
    return int(text) if text else None


def environment_without_seed() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != _SEED}


def begin_serving(parameters: dict[str, Any]) -> None:
    os.environ[_SERVE] = json.dumps(Serving(os.getpid(), parameters), default=str)


def serving() -> Serving | None:
    return Serving(*json.loads(text)) if (text := setting(_SERVE)) else None


@contextlib.contextmanager
def using_server(url: str, home: str | None = None) -> Iterator[None]:
    """For a command, which talks to nothing else by HTTP. `home` is that of our own server."""
    values = {"PREFECT_API_URL": url} | ({"PREFECT_HOME": home} if home else {})
    if loopback_host(url):  # only `*` keeps httpx from setting up each proxy, and failing on a kind that it lacks
        values |= dict.fromkeys(_NO_PROXY, "*")
    if paths := setting("PYTHONPATH"):  # served runs start in another folder
        values["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
