"""A progress bar, on a terminal, once a run has lasted long enough to want one."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_DELAY = 1.0


@contextmanager
def progress_bar(customers: int, what: str = "customers") -> Iterator[Callable[[int], None] | None]:
    """Gives a function to call with the customers done, or None where nobody is watching."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    start = time.monotonic()
    bar: Any = None

    def show(done: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - start >= _DELAY:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            bar = stack.enter_context(
                Progress(console=console, transient=True, redirect_stdout=False)
            )
            bar.add_task(f"Simulating {customers:,} {what}", total=customers)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield show
