import json
import pickle

import pytest

import sojourn as sj
from support.cases import CASES

M = sj.Exponential(mean=1)
TOML = """# Café queue
model = "queue"
servers = 2
[arrivals]
law = "poisson"
rate = 1.5
[service]
law = "erlang"
k = 2
mean = 1
"""
QUEUE = sj.Queue(sj.Poisson(rate=1.5), sj.Erlang(k=2, mean=1), servers=2)
NETWORK = sj.ForkJoin(
    sj.Batch(gaps=sj.Poisson(rate=0.1), size=2),
    [sj.Series([M, sj.Parallel([M, M])]), sj.Jackson(service=[M, M], routing=[[0, 0.5], [1, 0]])],
    shared=M,
)


@pytest.mark.parametrize("model", [NETWORK, *(sj.from_dict(case["model"]) for case in CASES)])
def test_models_survive_json_and_pickle(model):
    assert sj.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("text", [TOML, json.dumps(QUEUE.to_dict(), indent=1)])
def test_files_load_as_people_save_them(tmp_path, text, encoding, newline):
    (tmp_path / "model.txt").write_bytes(text.replace("\n", newline).encode(encoding))
    assert sj.load(tmp_path / "model.txt") == QUEUE


def test_typographic_quotes_and_spaces_load(tmp_path):
    text = TOML.replace('"queue"', "“queue”").replace("k = 2", "k\u00a0= 2")
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    assert sj.load(tmp_path / "model.toml") == QUEUE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("servers", "severs"), "did you mean 'servers'"),
        (TOML.replace("erlang", "Erlnag"), "service: unknown law 'Erlnag'; did you mean 'erlang'"),
        (TOML.replace("k = 2", ""), "service: erlang needs k"),
        (TOML.replace("1.5", "1,5"), "line 6.*decimals take a point"),
        (TOML.replace("1.5", '"fast"'), "arrivals: rate is 'fast'; it must be a number"),
        (TOML.replace("1.5", "nan"), "must be finite"),
        ('{"law": "exponential", "mean": 1, "mean": 2}', "stands twice"),
        ('{"law": "exponential", "mean": 1,}', "not valid JSON"),
        ('{"law": "batch", "gaps": ' * 40 + "1" + "}" * 40, "nested more than 32"),
        ('{"a": ' + "[" * 100_000, "nested more than 32"),
        ("", "empty"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_name_the_cause(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    with pytest.raises(sj.ModelError, match=message):
        sj.load(tmp_path / "model.toml")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(sj.ModelError, match=r"cannot read .*absent\.toml"):
        sj.load(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"servers": 0}, "servers is 0; it must be a whole number"),
        ({"servers": 2.5}, "servers is 2.5; it must be a whole number"),
        ({"servers": 3, "capacity": 2}, "below the 3 servers"),
        ({"retrial": M, "capacity": 2}, "retrial cannot be combined with capacity"),
        ({"retrial": M, "patience": M}, "retrial cannot be combined with patience"),
    ],
)
def test_bad_queues_are_refused(options, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.Queue(M, M, **options)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sj.Queue(sj.Poisson(rate=15.9), M, servers=14), r"load is 1\.13571.*16 or more servers"),
        (sj.Queue(sj.Poisson(rate=10), sj.Erlang(k=3, mean=0.3), servers=3), "4 or more servers"),
        (sj.Queue(M, sj.Pareto(shape=0.9, scale=1e-3)), "mean service time is infinite"),
        (sj.ForkJoin(sj.Poisson(rate=0.6), [M, M], shared=M), "the shared queue has load 1.2"),
        (sj.ForkJoin(sj.Poisson(rate=0.6), NETWORK.branches), r"branches\[1\].service\[0\]"),
    ],
)
def test_an_overloaded_model_is_built_and_not_solved(model, message):
    with pytest.raises(sj.UnstableError, match=message):
        sj.solve(model)
