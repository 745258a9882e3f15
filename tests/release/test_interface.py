"""A program or a file that was written for any release still works."""

import base64
import inspect
import json
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj
from support import specimens
from support.approx import approx
from support.commands import keys

TESTS = Path(__file__).parent.parent
RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(TESTS.glob("release/*/interface.json"))
}
Parameter = inspect.Parameter


def named(part):
    """The names in a part of each release's interface, with what the release offered."""
    return [
        pytest.param(name, offered, id=f"{release}-{name}")
        for release, interface in RELEASES.items()
        for name, offered in interface[part].items()
    ]


def listed(part):
    return [
        pytest.param(entry, id=f"{release}-{number}")
        for release, interface in RELEASES.items()
        for number, entry in enumerate(interface[part])
    ]


@pytest.mark.parametrize(("name", "before"), named("signatures"))
def test_every_call_still_binds(name, before):
    assert name in sj.__all__
    thing = getattr(sj, name)
    if not before:
        assert issubclass(thing, Warning if name.endswith("Warning") else sj.SojournError)
        return
    now = inspect.signature(thing).parameters
    for position, (parameter, kind, was_required) in enumerate(before):
        if kind == "VAR_KEYWORD":
            assert any(p.kind is Parameter.VAR_KEYWORD for p in now.values())
            continue
        assert now[parameter].kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert kind == "KEYWORD_ONLY" or list(now)[position] == parameter
        assert was_required or now[parameter].default is not Parameter.empty
    for added in now.keys() - {parameter for parameter, _, _ in before}:
        is_variadic = now[added].kind in (Parameter.VAR_KEYWORD, Parameter.VAR_POSITIONAL)
        assert is_variadic or now[added].default is not Parameter.empty, f"{added} is required"


@cache
def returned():
    queue = specimens.SOLVED["birth-death"]
    result = sj.solve(queue)
    network, classes = specimens.SOLVED["product-form"], specimens.SOLVED["busy-period"]
    tide = specimens.SOLVED["uniformization"]
    makers = {"size": "sizing", "fit": "fitted distribution", "bounds": "bounds", "trace": "trace"}
    return {name: specimens.OTHERS[maker]() for name, maker in makers.items()} | {
        "solve": result,
        "time": result.wait,
        "count": result.in_system,
        "replay": specimens.RESULTS["replay"](),
        "queue": queue,
        "station": network.stations["a"],
        "class": classes.classes["a"],
        "network": network,
        "classes": classes,
        "network result": sj.solve(network),
        "classes result": sj.solve(classes),
        "timeline": sj.transient(tide),
        "schedule": sj.Schedule(values=[1, 2], durations=1),
        "analysis": sj.analyze(specimens.trace(), servers=2),
    }


@pytest.mark.parametrize(("name", "attributes"), named("attributes"))
def test_every_attribute_is_still_there(name, attributes):
    assert set(attributes) <= set(dir(returned()[name]))


def jmeter_log(folder):
    """A load test of one thread that hardly pauses, as in the file that the releases read."""
    elapsed = np.random.default_rng(1).integers(100, 360, 255)
    starts = 1_551_783_627_000 + np.cumsum(elapsed + 2) - elapsed
    rows = (f"{start},{ms},home,200,Group 1-1" for start, ms in zip(starts, elapsed, strict=True))
    path = folder / "results.csv"
    path.write_text("\n".join(["timeStamp,elapsed,label,responseCode,threadName", *rows]))
    return path


def copy_of(file, folder):
    """The tests' own copy of a file that a release's command read."""
    name = Path(file).name
    if name == "HTMLReportTestFile.csv":
        return jmeter_log(folder)
    return next(TESTS.glob(f"*/**/{name}*"))


@pytest.mark.parametrize("command", listed("commands"))
def test_every_flag_is_still_offered(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    code, text, _ = cli(command["arguments"][0], "--help")
    assert code == 0
    assert set(command["flags"]) <= set(re.findall(r"--[a-z][a-z-]*", text))


@pytest.mark.parametrize("command", listed("commands"))
def test_every_json_key_is_still_written(command, cli, tmp_path):
    arguments = list(command["arguments"])
    if arguments[0] in ("analyze", "staff"):
        arguments[1] = copy_of(arguments[1], tmp_path)
    code, text, errors = cli(*arguments)
    assert code == 0, errors
    assert set(command["keys"]) - keys(json.loads(text)) == set()


@pytest.mark.parametrize("stored", listed("stored"))
def test_a_stored_model_opens_and_gives_its_answer(stored, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(stored["model"]))
    model = sj.load(path)
    assert model == sj.from_dict(stored["model"])
    assert model == pickle.loads(base64.b64decode(stored["pickle"]))
    assert model.to_dict() == stored["model"]
    if stored["kind"] == "simulated":
        low, high = sj.solve(model, stored["method"], seed=1).interval("response.mean", 0.999)
        assert low < stored["response.mean"] < high
    else:
        result = sj.solve(model, stored["method"])
        assert result.kind == stored["kind"]
        assert result.response.mean() == approx(stored["response.mean"], rel=1e-9, abs=0)
