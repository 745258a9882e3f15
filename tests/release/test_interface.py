"""A program or a file that was written for the release still works."""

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

FOLDER = Path(__file__).parent / "5f2f8ec"
RELEASED = json.loads((FOLDER / "interface.json").read_text())
COMMANDS = {command["arguments"][0]: command for command in RELEASED["commands"]}
Parameter = inspect.Parameter


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_call_still_binds(name):
    assert name in sj.__all__
    thing, before = getattr(sj, name), RELEASED["signatures"][name]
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
    makers = {"size": "sizing", "fit": "fitted distribution", "bounds": "bounds", "trace": "trace"}
    return {name: specimens.OTHERS[maker]() for name, maker in makers.items()} | {
        "solve": result,
        "time": result.wait,
        "count": result.in_system,
        "replay": specimens.RESULTS["replay"](),
        "queue": queue,
    }


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_every_attribute_is_still_there(name):
    assert set(RELEASED["attributes"][name]) <= set(dir(returned()[name]))


def keys(value, path=""):
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in keys(item, f"{path}/{name}")}
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{path}[]")}
    return {path}


def jmeter_log(folder):
    """Short, bursty and too slow for one server, so that the analysis has every section."""
    rng = np.random.default_rng(1)
    starts = 1_551_783_627_000 + 100 * rng.geometric(0.5, 400).cumsum()
    elapsed = 100 * rng.integers(1, 5, 400)
    rows = (f"{start},{ms},home,200" for start, ms in zip(starts, elapsed, strict=True))
    path = folder / "results.csv"
    path.write_text("\n".join(["timeStamp,elapsed,label,responseCode", *rows]))
    return path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_still_offered(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    code, text, _ = cli(name, "--help")
    assert code == 0
    assert set(COMMANDS[name]["flags"]) <= set(re.findall(r"--[a-z][a-z-]*", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_json_key_is_still_written(name, cli, tmp_path):
    arguments = list(COMMANDS[name]["arguments"])
    if name in ("analyze", "staff"):
        arguments[1] = jmeter_log(tmp_path) if name == "analyze" else FOLDER / "forecast.csv"
    code, text, errors = cli(*arguments)
    assert code == 0, errors
    assert set(COMMANDS[name]["keys"]) - keys(json.loads(text)) == set()


@pytest.mark.parametrize("stored", RELEASED["stored"], ids=lambda stored: stored["method"])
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
