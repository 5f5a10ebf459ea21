"""What is going on, on standard error."""

import contextlib
import logging
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_console = Console(stderr=True)


class _Notices(logging.Handler):
    """Prints what the library logs, above the bar. Every worker may have the same to say, which is printed once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            _console.out(text, highlight=False)


logging.getLogger("psu_overlap").addHandler(_Notices())


def waiting(what: str) -> contextlib.AbstractContextManager[object]:
    """A spinner, on a terminal only."""
    return _console.status(what) if _console.is_terminal else contextlib.nullcontext()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the work done and the work in all. The bar appears at its first call."""
    columns = TextColumn("Solving"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=_console, redirect_stdout=False, redirect_stderr=False)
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
