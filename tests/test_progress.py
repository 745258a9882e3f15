"""The one line that shows what is running."""

import io
import sys
import threading

import numpy as np
import pytest

import sojourn as sj
from sojourn import _progress
from sojourn._progress import Task, describe

QUEUE = sj.Queue(sj.Poisson(rate=0.8), sj.Erlang(k=2, mean=1))
LOG = "time,duration\n" + "".join(f"{n},{0.5 + n % 3 / 4}\n" for n in range(200))
TRACE = sj.Trace(np.arange(200.0), np.full(200, 0.7))


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.was_written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.was_written.set()

    def line(self):
        """What a terminal would show now."""
        shown = ""
        for text in self.getvalue().split("\r"):
            shown = text + shown[len(text) :]
        return shown.rstrip()


def watch(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_progress, "_DELAY", 0)
    return terminal


def task(label, started=0, done=0, **estimate):
    made = Task(label, **estimate)
    made.started, made.done = started, done
    return made


@pytest.mark.parametrize(
    ("tasks", "line"),
    [
        ([task("sweep", done=5, total=20)], "sweep 5/20 [###---------] 10 s, about 30 s left"),
        ([task("replay", seconds=20)], "replay [######------] 10 s, about 10 s left"),
        ([task("replay", seconds=5)], "replay 10 s, longer than expected"),
        ([task("fit")], "fit 10 s"),
        (
            [task("sweep", done=1, total=61), task("chain", 9, seconds=2)],
            "sweep 1/61: chain [------------] 10 s, about 10 min left",
        ),
        (
            [task("size"), task("800 customers", 4, 600, total=800)],
            "size: 800 customers [#########---] 10 s, about 2 s left in this step",
        ),
    ],
)
def test_the_estimate_is_that_of_the_outermost_task_with_one(tasks, line):
    assert describe(tasks, now=10, width=100) == line
    assert len(describe(tasks, now=10, width=20)) <= 20


def test_work_without_steps_is_shown_and_ctrl_c_clears_the_line(monkeypatch):
    terminal = watch(monkeypatch)
    with pytest.raises(KeyboardInterrupt), Task("outer"), Task("inner"):
        assert terminal.was_written.wait(60)
        raise KeyboardInterrupt
    assert "outer" in terminal.getvalue() and "\n" not in terminal.getvalue()
    assert terminal.line() == ""


def test_other_threads_and_pipes_get_no_line(monkeypatch):
    with Task("piped") as piped:
        assert not piped.is_shown
    terminal = watch(monkeypatch)
    worker = threading.Thread(target=sj.sweep, args=(QUEUE, {"servers": [1, 2]}, "wait.mean"))
    worker.start()
    worker.join()
    assert terminal.getvalue() == ""


@pytest.mark.parametrize(
    ("label", "verb"),
    [
        ("percentile", lambda: sj.solve(QUEUE).wait.ppf(0.99)),
        ("table", lambda: str(sj.solve(QUEUE))),
        ("size", lambda: sj.size(QUEUE, "servers", at_most={"wait.mean": 0.1})),
        ("transient", lambda: sj.transient(QUEUE, until=5).table("in_system.mean")),
        ("reading the log", lambda: sj.read_trace(io.StringIO(LOG))),
        ("replay", lambda: sj.replay(TRACE)),
        ("analyze", lambda: sj.analyze(TRACE, servers=1)),
    ],
)
def test_each_verb_is_the_outermost_task_of_its_work(monkeypatch, label, verb):
    terminal, outermost = watch(monkeypatch), []
    add = _progress._line.add

    def record(task):
        add(task)
        outermost.append(_progress._line.tasks[0].label)

    monkeypatch.setattr(_progress._line, "add", record)
    verb()
    assert label in outermost
    assert not _progress._line.tasks and terminal.line() == ""
