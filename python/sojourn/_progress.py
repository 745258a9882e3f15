"""A progress bar on standard error, shown only in a terminal or a notebook."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from typing import Any

_DELAY, _INTERVAL = 1.0, 0.1


@contextmanager
def progress_bar(
    total: int, label: str, is_delayed: bool = True
) -> Iterator[Callable[[int], None] | None]:
    """Yields a function to call with the number done, or None outside a terminal or a notebook."""
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        yield None
        return
    due, bar = monotonic() + _DELAY if is_delayed else -math.inf, None

    def show(done: int) -> None:
        nonlocal due, bar
        if monotonic() >= due or (bar and done == total):
            bar = bar or stack.enter_context(_new_bar(total, label))
            bar.update(bar.task_ids[0], completed=done, refresh=True)
            due = monotonic() + _INTERVAL

    with ExitStack() as stack:
        yield show


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of `total` steps."""
    with progress_bar(total, label, is_delayed=False) as show:
        steps = itertools.count(1)
        yield lambda: show(next(steps)) if show else None


def _new_bar(total: int, label: str) -> Any:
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
    bar.add_task(label, total=total)
    return bar
