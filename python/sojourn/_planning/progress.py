"""A progress bar on standard error, where someone is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

INTERVAL = 0.1


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of `total` steps."""
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # No thread redraws the bar: an executor may fork while one holds a lock.
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, force_jupyter=False, force_terminal=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    task, drawn = bar.add_task(label, total=total), monotonic()

    def advance() -> None:
        nonlocal drawn
        bar.advance(task)
        if monotonic() > drawn + INTERVAL:
            bar.refresh()
            drawn = monotonic()

    with bar:
        yield advance
