"""What the release pickled opens whole, and what is pickled now names no class of a method."""

import copy
import io
import lzma
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import sojourn as sj
from logs.written_spans import otlp, request
from sojourn._results import stored
from sojourn._solving.table import METHODS
from support import readings, specimens
from support.approx import approx

FOLDER = Path(__file__).parent / "5f2f8ec"
WHOLE = specimens.RESULTS | specimens.OTHERS

# A name can be added here, but never moved or removed again: pickles hold it.
STABLE = {
    "sojourn._results.result.Result",
    "sojourn._results.stored.restore_distribution",
    "sojourn._logs.replay.Replay",
    "sojourn._logs.replay.tree_result.TreeReplay",
    "sojourn._logs.trees.work.Steps",
    "sojourn._logs.trees.work.Work",
    "sojourn._logs.trees.visits.Trees",
    "sojourn._logs.trees.visits.Filling",
    "sojourn._logs.trace.Recording",
    "sojourn._logs.trace.Observation",
    "sojourn._logs.trace.Labels",
    "sojourn._logs.recording.Replicas",
    "sojourn._logs.recording.FailedTries",
    "sojourn._laws.spec._rebuild",
    "sojourn._logs.fit.fitted.FittedPhaseType",
    "sojourn._logs.fit.fitted.FittedMMPP",
    "sojourn._solving.bounds.Bounds",
    "sojourn._planning.sizing.Sizing",
    "sojourn._planning.targets.Target",
    "sojourn._results.combined.Added",
    "sojourn._results.combined.Later",
    "sojourn._results.metrics.parse_metric",
    "sojourn._results.timeline.reopen",
} | {f"{getattr(sj, name).__module__}.{name}" for name in sj.__all__}


@cache
def recorded(name, release=FOLDER.name):
    return pickle.loads(
        lzma.decompress((FOLDER.parent / release / f"{name}.pickle.xz").read_bytes())
    )


def names_in(data):
    names = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Spy(io.BytesIO(data)).load()
    return {name for name in names if name.startswith("sojourn")}


@pytest.mark.parametrize("release", ["5f2f8ec", "38e497f"])
def test_the_pickles_that_a_release_wrote_open(release):
    kept = recorded("results", release)
    assert len(pickle.loads(kept["trace"])) > 1
    assert len(kept["results"]) >= 25
    for data, mean in kept["results"]:
        assert pickle.loads(data).response.mean() == approx(mean, rel=1e-12, abs=0)


def test_the_timelines_that_a_release_wrote_open():
    timelines = recorded("results", "38e497f")["timelines"]
    assert timelines
    for data, mean in timelines:
        assert pickle.loads(data).between(0, 5)["in_system.mean"] == approx(mean, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", [name for name in recorded("specimens") if ":" not in name])
def test_an_old_pickle_opens_whole_and_so_does_each_piece_of_it(name):
    for key, (reading, forms) in recorded("specimens").items():
        if key.split(":")[0] == name:
            # What is solved again may be rounded otherwise, within the error that it states.
            rel = max(recorded("specimens")[name][0].get("error") or 0, 1e-9)
            for data in forms:
                readings.assert_keeps(readings.read(pickle.loads(data)), reading, rel, key)
            again = pickle.dumps(pickle.loads(forms[0]))
            if key == name:
                assert names_in(again) <= STABLE
                readings.assert_keeps(readings.read(pickle.loads(again)), reading, rel, key)


@pytest.mark.parametrize("name", recorded("additions", "38e497f"))
def test_what_a_later_release_added_opens_whole(name):
    reading, forms = recorded("additions", "38e497f")[name]
    for data in (*forms, pickle.dumps(pickle.loads(forms[0]))):
        assert names_in(data) <= STABLE
        readings.assert_keeps(readings.read(pickle.loads(data)), reading, 1e-9, name)


def test_an_old_trace_still_knows_its_log():
    def opened(name):
        return pickle.loads(recorded("additions", "38e497f")[name][1][0])

    assert sj.analyze(opened("trace from a log")).to_dict()["waiting"]["observed_servers"] == 4
    assert sj.analyze(opened("trace from a pool")).to_dict()["servers"] == 4
    assert sj.analyze(opened("trace from a load test")).to_dict()["users"]["logged"] == 50
    cores = sj.analyze(opened("trace from shared cores"))
    assert "On 2 servers" in str(cores) and "shared cores" in str(cores)
    calibrated = opened("trace with calibrated services")
    assert sj.replay(calibrated, servers=4, spread=True).kind == "approximate"


def test_old_pickles_open_in_a_process_that_has_imported_nothing():
    code = (
        "import lzma, pickle, sys\n"
        "kept = pickle.loads(lzma.open(sys.argv[1]).read())\n"
        "assert 'sojourn' not in sys.modules\n"
        "print(len([pickle.loads(forms[0]) for _, forms in kept.values()]))"
    )
    command = [sys.executable, "-c", code, FOLDER / "specimens.pickle.xz"]
    assert int(subprocess.check_output(command)) == len(recorded("specimens"))


def test_the_import_leaves_the_migration_unloaded():
    code = "import sys, sojourn; sojourn.solve; print('sojourn._migration' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
    with pytest.raises(ModuleNotFoundError):
        __import__("sojourn._methods.never_was")


def test_every_method_has_a_specimen():
    assert set(METHODS) <= {name.split()[0] for name in specimens.RESULTS}


@pytest.mark.parametrize("name", WHOLE)
def test_a_new_pickle_names_only_stable_classes_and_opens_whole(name):
    thing = WHOLE[name]()
    data = pickle.dumps(thing)
    assert names_in(data) <= STABLE
    reading, opened = readings.read(thing), pickle.loads(data)
    readings.assert_keeps(readings.read(opened), reading, 1e-12)
    if isinstance(thing, sj.Result):
        assert readings.read(opened).keys() == reading.keys()
        for key, piece in readings.pieces(thing).items():
            data = pickle.dumps(piece)
            assert names_in(data) <= STABLE, key
            readings.assert_keeps(readings.read(pickle.loads(data)), readings.read(piece), 1e-12)


def test_the_spans_of_several_services_name_only_stable_classes():
    spans = otlp([*request("t1"), *request("t2", 500)])
    for options in ({}, {"observed_servers": {"db": 1}}):
        data = pickle.dumps(sj.read_trace(io.StringIO(spans), **options))
        assert names_in(data) <= STABLE
        assert "The bottleneck" in str(sj.analyze(pickle.loads(data)))


def test_a_timeline_names_only_stable_classes():
    line = sj.transient(specimens.SOLVED["uniformization"])
    assert names_in(pickle.dumps([line, line.at(1), line.between(0, 2).wait])) <= STABLE


@pytest.fixture
def no_solving(monkeypatch):
    def forbid():
        monkeypatch.delitem(stored._VERBS, "solve")
        monkeypatch.delattr(sj._core, "simulate")

    return forbid


SLOW_TO_SOLVE = ["riccati", "level-chain", "retrial-chain", "fork-chain", "alternating"]


@pytest.mark.parametrize("name", [*SLOW_TO_SOLVE, "simulation of fork and shared queue"])
def test_costly_results_open_without_being_computed_again(name, no_solving):
    result = specimens.RESULTS[name]()
    data, table = pickle.dumps(result), result.to_dict()
    old = recorded("specimens")[name][1][0]
    no_solving()
    assert pickle.loads(data).to_dict() == table
    assert pickle.loads(old).to_dict()["metrics"].keys() == table["metrics"].keys()


def test_means_and_numbers_are_always_stored(no_solving):
    result = specimens.RESULTS["general-patience"]()
    names = ["wait.mean", "response.mean", "in_queue.mean", "prob_abandon", "prob_wait"]
    data, table = pickle.dumps(result), result.to_dict(names)
    no_solving()
    assert pickle.loads(data).to_dict(names) == table


def test_a_distribution_whose_layout_has_changed_is_solved_again(monkeypatch):
    result = specimens.RESULTS["riccati"]()
    data = pickle.dumps(result)
    kind, _ = stored._layouts()["phase-type"]
    monkeypatch.setitem(stored._layouts(), "phase-type", (kind, ("_other",)))
    assert pickle.loads(data)["wait.p99"] == result["wait.p99"]


def test_named_parts_and_a_figure_that_is_simulated_on_demand(monkeypatch):
    queue = specimens.SOLVED["pollaczek-khinchine"]

    def build():
        part = sj.Result(None, "made-up", "exact", {"wait": sj.solve(queue).wait})
        figures = {"response": lambda: sj.simulate(queue, customers=2000).response}
        return sj.Result(queue, "made-up", "exact", figures | {"classes": {"vip": part}})

    monkeypatch.setattr(stored, "_function", lambda *name, old=stored._function: (
        build if name == ("made", "up") else old(*name)
    ))  # fmt: skip
    monkeypatch.setitem(stored._VERBS, "made-up", ("made", "up"))
    result = build()
    result._origin = stored.Origin("made-up", {})
    data = pickle.dumps(result)
    assert names_in(data) <= STABLE
    opened = pickle.loads(data)
    # The run had no seed, so only its own data can give these digits.
    assert opened["response.p90"] == result["response.p90"]
    assert opened._get("classes")["vip"]["wait.p99"] == sj.solve(queue)["wait.p99"]


def test_a_result_that_a_user_built_pickles_and_copies():
    figures = {"wait": sj.Gamma(mean=2, scv=0.5), "throughput": lambda: 3.0}
    result = sj.Result(None, "mine", "approximate", figures, details={"folder": Path("a")})
    for twin in pickle.loads(pickle.dumps(result)), copy.copy(result), copy.deepcopy(result):
        assert (twin.wait, twin.throughput) == (figures["wait"], 3)
        assert twin.details == {"folder": Path("a")}


def test_a_pickle_from_a_later_release_says_so(monkeypatch):
    result = specimens.RESULTS["riccati"]()
    with monkeypatch.context() as later:
        later.setattr(stored, "FORMAT", stored.FORMAT + 1)
        pickles = pickle.dumps(result), pickle.dumps(result.wait)
    for data in pickles:
        with pytest.raises(sj.SojournError, match="a later one"):
            pickle.loads(data)
