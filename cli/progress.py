"""The progress bar, on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the work done and the work in all. The bar appears at its first call."""
    columns = TextColumn("Solving"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False)
    bar = progress.add_task("", start=False)

    def show(done: int, total: int) -> None:
        progress.start()
        progress.start_task(bar)
        progress.update(bar, completed=done, total=total)

    try:
        yield show
    finally:
        if progress.live.is_started:
            progress.stop()
