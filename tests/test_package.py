"""The public names, and how the package behaves under threads and signals."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sojourn as sj
from support.cases import CASES


def test_only_numpy_loads_with_the_import():
    code = "import sys, sojourn; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "pandas", "typer", "rich", "matplotlib"} & set(loaded)


def test_the_public_names_are_those_of_all_and_are_documented():
    assert {name for name in dir(sj) if not name.startswith("_")} == set(sj.__all__)
    reference = (Path(__file__).parents[1] / "docs/reference/python.md").read_text(encoding="utf-8")
    for name in sj.__all__:
        assert getattr(sj, name).__doc__, name
        assert f"::: sojourn.{name}\n" in reference, name


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
def test_many_threads_get_the_serial_answers():
    def figures(case):
        result = sj.solve(sj.from_dict(case["model"]), case["method"])
        return [result[metric] for metric in case["values"]]

    cases = [case for case in CASES if case["method"] != "auto"][::3]
    shared = sj.solve(sj.Queue(sj.Erlang(k=20, mean=1), sj.Erlang(k=40, mean=0.9)))
    with ThreadPoolExecutor(8) as pool:
        tails = list(pool.map(shared.wait.sf, range(16)))
        assert list(pool.map(figures, cases * 2)) == list(map(figures, cases)) * 2
    assert tails == shared.wait.sf(range(16)).tolist()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_the_core():
    code = (
        "import sojourn as sj, sys\n"
        "queue = sj.Queue(sj.Erlang(k=1400, mean=1), sj.Erlang(k=1400, mean=0.9))\n"
        "sj.solve; print(flush=True); sj.solve(queue, 'riccati')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with subprocess.Popen([sys.executable, "-c", restore + code], **pipes) as child:
        child.stdout.readline()
        threading.Timer(0.3, child.send_signal, [signal.SIGINT]).start()
        message = child.stderr.read()
    assert b"riccati_wait" in message
    assert message.endswith(b"KeyboardInterrupt\n")
