import json
import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx

MM1 = sj.Queue(sj.Poisson(rate=0.75), sj.Exponential(rate=1))
HEAVY = sj.Queue(sj.Poisson(rate=0.2), sj.Pareto(shape=1.5, scale=1))


@pytest.mark.parametrize("method", ["auto", "riccati", "pollaczek-khinchine"])
def test_every_kind_of_metric_against_mm1(method):
    expected = {
        "wait.mean": 3,
        "response.std": 4,
        "response.p50": 4 * math.log(2),
        "response.p99.9": 4 * math.log(1000),
        "wait.p10": 0,
        "wait.sf(2.5)": 0.75 * math.exp(-2.5 / 4),
        "response.cdf(2.5)": -math.expm1(-2.5 / 4),
        "in_system.pmf(0)": 0.25,
        "in_system.p90": 8,
        "in_queue.mean": 2.25,
        "in_queue.pmf(0)": 1 - 0.75**2,
        "seen_on_arrival.sf(3)": 0.75**4,
        "utilization": 0.75,
        "throughput": 0.75,
        "prob_wait": 0.75,
        "prob_loss": 0,
        "prob_abandon": 0,
        "service_level(20)": 1 - 0.75 * math.exp(-5),
    }
    result = sj.solve(MM1, method)
    assert {name: result[name] for name in expected} == approx(expected, rel=1e-8)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("wiat.mean", "did you mean 'wait'"),
        ("wait.maen", "did you mean 'mean'"),
        ("utilisation", "did you mean 'utilization'"),
        ("wait", "name a figure"),
        ("wait.p999", "p99.9"),
        ("wait.pmf(0)", "no pmf"),
        ("wait.sf(nan)", "finite number"),
        ("prob_wait.mean", "one number"),
    ],
)
def test_misspelt_metrics(name, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.solve(MM1)[name]


def test_figures_that_the_model_lacks():
    with pytest.raises(sj.MethodError, match="fork-join"):
        sj.solve(MM1)["shared.wait.mean"]


def test_a_method_that_does_not_apply_names_those_that_do():
    with pytest.raises(sj.MethodError, match=r"phase type.*can: pollaczek-khinchine"):
        sj.solve(HEAVY, "riccati")
    with pytest.raises(sj.MethodError, match="did you mean 'riccati'"):
        sj.solve(MM1, "ricatti")
    with pytest.raises(sj.ModelError, match="did you mean 'seed'"):
        sj.solve(MM1, sead=1)


def test_the_table_says_what_it_is():
    result = sj.solve(HEAVY)
    text, html = str(result), result._repr_html_()
    assert text.startswith("exact, by pollaczek-khinchine")
    assert max(map(len, text.splitlines())) <= 100
    assert next(line for line in text.splitlines() if line.startswith("wait")).split()[1] == "inf"
    assert "<table>" in html
    assert "infinite variance" in html


def test_json_is_strict_and_holds_the_model():
    form = json.loads(json.dumps(sj.solve(HEAVY).to_dict(), allow_nan=False))
    assert (form["format"], form["kind"], form["metrics"]["wait.mean"]) == (1, "exact", "inf")
    assert sj.from_dict(form["model"]) == HEAVY
