"""One line of progress on standard error, shown only in a terminal or a notebook.

Whatever may take long runs within a `Task`. Tasks nest, and share the line: it names the outermost
and the innermost, and takes its estimate from the outermost that has one. A thread redraws the
line, since the work may be one long call to the core.
"""

import math
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Self

from ._text import printable

_DELAY, _INTERVAL = 1.5, 0.2
_BAR_WIDTH = 12
# Tasks that follow each other within this many seconds, as in a loop, share a thread. Others get
# their own, because a notebook shows what a thread writes under the cell that started it.
_SAME_LOOP = 0.001


class Task:
    """Work to be shown while it runs, in a `with` statement.

    Its estimate comes from the steps that are done of `total`, or else from the expected `seconds`.
    """

    def __init__(self, label: str, *, total: int | None = None, seconds: float | None = None):
        self.label, self.total, self.seconds = label, total, seconds
        self.done, self.started = 0, monotonic()
        self.is_shown = False

    def __enter__(self) -> Self:
        is_main = threading.current_thread() is threading.main_thread()
        self.is_shown = is_main and (bool(_line.tasks) or _has_reader())
        if self.is_shown:
            _line.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_shown:
            _line.remove(self)

    def update(self, done: int) -> None:
        self.done = done
        if self.is_shown:
            _line.draw()

    def advance(self) -> None:
        self.update(self.done + 1)

    def seconds_left(self, now: float) -> float | None:
        """None if there is no estimate, or if the work has outlasted it."""
        elapsed = now - self.started
        if self.total and 0 < self.done < self.total:
            return elapsed * (self.total - self.done) / self.done
        return self.seconds - elapsed if self.seconds and self.seconds > elapsed else None


@contextmanager
def progress_bar(total: int, label: str) -> Iterator[Callable[[int], None] | None]:
    """Yields a function to call with the number done, or None if nobody would see it."""
    with Task(label, total=total) as task:
        yield task.update if task.is_shown else None


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each of `total` steps."""
    with Task(label, total=total) as task:
        yield task.advance


def erase() -> None:
    """Clears the line for a message. It comes back while any task runs."""
    _line.erase()


def describe(tasks: list[Task], now: float, width: int) -> str:
    """The line for these nested tasks, of which the first is the outermost."""
    first = tasks[0]
    estimates = ((task, task.seconds_left(now)) for task in tasks)
    task, left = next((each for each in estimates if each[1] is not None), (first, None))
    state = _duration(now - first.started)
    if left is not None:
        spent = now - task.started
        filled = round(_BAR_WIDTH * spent / (spent + left)) if spent else 0
        bar = ("#" * filled).ljust(_BAR_WIDTH, "-")
        state = f"[{bar}] {state}, about {_duration(left)} left"
        if task is not first:
            state += " in this step"
    elif any(each.seconds for each in tasks):
        state += ", longer than expected"
    name = f"{first.label} {first.done}/{first.total}" if first.total else first.label
    if tasks[-1].label != first.label:
        name += f": {tasks[-1].label}"
    elif first.total and first.label.startswith(f"{first.total:,} "):
        name = first.label
    return f"{printable(name)[: max(width - len(state) - 1, 0)]} {state}"[:width]


def _duration(seconds: float) -> str:
    return f"{max(round(seconds), 1)} s" if seconds < 100 else f"{round(seconds / 60):,} min"


def _has_reader() -> bool:
    """Whether a person is watching. The workers of an executor leave the line to their parent."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return False
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # Standard error is missing or closed.
        return False


class _Line:
    """The running tasks, and what is on the screen."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.lock = threading.RLock()
        self._length = 0
        """The number of characters on the screen."""
        self._due, self._idle_since = math.inf, -math.inf
        self._stop: threading.Event | None = None
        """The event that ends the drawing thread, if there is one."""

    def add(self, task: Task) -> None:
        with self.lock:
            if not self.tasks:
                self._due = task.started + _DELAY
                if self._stop is None or task.started - self._idle_since > _SAME_LOOP:
                    self._start_thread()
            self.tasks.append(task)

    def remove(self, task: Task) -> None:
        with self.lock:
            # Ctrl-C may have kept an inner task from removing itself.
            if task in self.tasks:
                del self.tasks[self.tasks.index(task) :]
            if not self.tasks:
                self.erase()
                self._idle_since = monotonic()

    def draw(self) -> None:
        with self.lock:
            if self.tasks and (now := monotonic()) >= self._due:
                self._due = now + _INTERVAL / 2
                self._write(describe(self.tasks, now, shutil.get_terminal_size().columns - 1))

    def erase(self) -> None:
        with self.lock:
            if self._length:
                self._write("")

    def _write(self, text: str) -> None:
        # The cursor goes back to the start, so that a warning overwrites the line.
        padded, self._length = text.ljust(self._length), len(text)
        with suppress(OSError, ValueError):
            sys.stderr.write(f"\r{padded}\r")
            sys.stderr.flush()

    def _start_thread(self) -> None:
        if self._stop is not None:
            self._stop.set()
        self._stop = threading.Event()
        with suppress(RuntimeError):  # Without a thread, the line is drawn at each step.
            threading.Thread(target=self._keep_drawing, args=[self._stop], daemon=True).start()

    def _keep_drawing(self, stop: threading.Event) -> None:
        while not stop.wait(_INTERVAL):
            with self.lock:
                if not self.tasks and self._stop is stop:
                    self._stop = None
                    return
                self.draw()


def _start_afresh() -> None:
    global _line
    _line = _Line()


_line = _Line()
if hasattr(os, "register_at_fork"):
    # A child that was forked in the middle of a write would find standard error locked for good.
    os.register_at_fork(
        before=lambda: _line.lock.acquire(),
        after_in_parent=lambda: _line.lock.release(),
        after_in_child=_start_afresh,
    )
