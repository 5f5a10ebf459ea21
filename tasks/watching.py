"""How a caller in the same process follows a flow run, without anything passing through Prefect."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from psu_overlap.store.runs import Run


@dataclass
class Watcher:
    on_progress: Callable[[int, int], None] | None = None
    """Called with the strata done and the strata in all."""
    run: Run | None = None
    task_runs: int = 0


watcher: ContextVar[Watcher] = ContextVar("watcher", default=Watcher())  # noqa: B039 - nobody reads the default


def count_task_runs(count: int) -> None:
    """Tasks call this and never name `watcher`: Dask is sent the whole flow, and cannot take a context variable."""
    watcher.get().task_runs += count
