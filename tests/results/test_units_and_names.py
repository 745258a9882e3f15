"""A unit that the model lacks gets a warning, and odd names stay text."""

import io
import json
import pickle
from datetime import timedelta

import numpy as np
import pytest

import sojourn as sj

HOURS = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=0.5))
WITH_UNITS = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean="500ms"))
QUESTIONS = [
    lambda queue: sj.solve(queue)["response.cdf(4h)"],
    lambda queue: sj.solve(queue)["service_level(30min)"],
    lambda queue: sj.solve(queue).service_level("4h"),
    lambda queue: sj.solve(queue).response.cdf("4h"),
    lambda queue: sj.solve(queue).wait.sf(["1h", "4h"]),
    lambda queue: sj.solve(queue).response.sf(timedelta(hours=4)),
    lambda queue: sj.simulate(queue, customers=1000, seed=0)["response.cdf(4h)"],
    lambda queue: queue.service.cdf("4h"),
    lambda queue: sj.transient(queue, until="8h"),
    lambda queue: sj.transient(queue, until=1).at(1)["wait.sf(4h)"],
    lambda queue: sj.size(queue, "servers", at_most={"response.p99": "4h"}),
    lambda queue: sj.size(queue, "service_rate", at_least={"response.cdf(2min)": 0.9}),
    lambda queue: sj.sweep(queue, {"service_rate": [3]}, "response.cdf(4h)"),
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_unit_means_seconds(question):
    with pytest.warns(sj.AccuracyWarning, match="a unit means seconds") as caught:
        question(HOURS)
    assert len(caught) == 1
    # The tests turn this warning into an error.
    question(WITH_UNITS)


def test_a_model_remembers_its_units():
    form = HOURS.to_dict() | {"service": {"law": "exponential", "mean": "0.5s"}}
    for model in (
        sj.from_dict(form),
        pickle.loads(pickle.dumps(WITH_UNITS)),
        WITH_UNITS.replace(servers=1),
        HOURS.replace(service=sj.Exponential(mean=timedelta(seconds=0.5))),
    ):
        assert model == HOURS
        assert sj.solve(model)["response.cdf(4h)"] == 1


@pytest.mark.parametrize(
    ("mean", "time"), [(180, "20s"), (180, "2min"), (0.07, "500ms"), (0.07, "9s")]
)
def test_a_model_in_bare_seconds_may_be_asked_in_units(mean, time):
    queue = sj.Queue(sj.Poisson(rate=0.5 / mean), sj.Exponential(mean=mean))
    assert 0 < sj.solve(queue)[f"response.cdf({time})"] <= 1


def test_logs_and_staffing_are_in_seconds():
    rng = np.random.default_rng(0)
    trace = sj.Trace(rng.exponential(1, 200).cumsum(), rng.exponential(0.5, 200))
    assert sj.replay(trace)["response.cdf(4h)"] == 1
    assert sj.size(trace, "servers", at_most={"response.p99": "4h"}).value == 1
    sj.analyze(trace, servers=1, metrics=["response.cdf(4h)"]).to_dict()
    sj.transient(
        HOURS.replace(arrivals=sj.Poisson(rate=sj.read_schedule(trace, interval=50))), until="8h"
    )
    plan = sj.staff(volume=9, handle_time=2, interval="1h", service_level=0.9, within="24h")
    assert plan["agents"].tolist() == [1]


@pytest.mark.filterwarnings("default::sojourn.AccuracyWarning")
def test_the_command_warns(cli):
    model = ("--arrivals", "poisson(rate=1)", "--service", "exponential(mean=0.5)")
    assert "a unit means seconds" in cli("size", *model, "--at-most", "wait.p99=4h")[2]


ODD = "$\\frac{a$ \x9b31m"
NETWORK = sj.Network({ODD: sj.Station(sj.Exponential(mean=1))}, arrivals=sj.Poisson(rate=0.5))
WAIT, SERVERS = f"stations[{ODD}].wait.mean", f"stations[{ODD}].servers"


def test_no_control_code_reaches_a_terminal(cli, tmp_path):
    path = tmp_path / "odd.json"
    path.write_text(json.dumps(NETWORK.to_dict()))
    for command in (
        ("solve",),
        ("solve", "--arrivals", "poisson(rate=2)"),
        ("solve", "--metric", "stations[other].wait.mean"),
        ("size", "--at-most", f"{WAIT}=1"),
        ("size", "--vary", SERVERS, "--at-most", f"{WAIT}=1"),
        ("sweep", "--grid", f"{SERVERS}=1", "--metric", WAIT),
        ("transient", "--until", 1, "--metric", WAIT, "--replications", 8),
    ):
        text = "".join(cli(command[0], path, *command[1:])[1:])
        assert "\x9b" not in text
        assert "$\\frac{a$ \\x9b31m" in text
    assert "\x9b" not in sj.solve(NETWORK)._repr_html_()


def test_no_name_is_a_formula_in_a_chart():
    matplotlib = pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    table = sj.sweep(NETWORK, {SERVERS: [1, 2]}, WAIT)
    for draw in (
        lambda ax: table.plot(ax=ax),
        lambda ax: table.plot(x=SERVERS, y=WAIT, ax=ax),
        lambda ax: sj.transient(NETWORK, until=2, replications=8).plot(WAIT, ax, step=1),
        lambda ax: sj.solve(HOURS).plot(ax, label=ODD),
    ):
        ax, picture = Figure().subplots(), io.StringIO()
        draw(ax)
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(picture, format="svg")
        assert "$\\frac{a$ \\x9b31m" in picture.getvalue()
