"""The charts of a fleet whose replicas change, and of a client's retries."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sojourn as sj
from support.approx import approx

RATE = sj.Schedule(values=[2, 10], durations=24, repeat=True)
REPLICAS = sj.Schedule(values=[2, 5], durations=24, repeat=True)
QUICK = sj.Deterministic(value=0.01)
DAY = sj.Queue(sj.Poisson(rate=RATE), QUICK, servers=9, replicas=REPLICAS)


def panels_of(ax):
    panels = ax.figure.axes
    assert [panel.get_ylabel() for panel in panels] == ["traffic", "replicas", "response.p99"]
    assert panels[0] is ax
    return panels


@pytest.mark.parametrize(
    "plot",
    [
        lambda ax: sj.transient(DAY, replications=64, seed=0).plot(ax=ax, step=12),
        lambda ax: sj.solve(DAY, customers=10_000, seed=0).plot(ax),
    ],
)
def test_a_modelled_day(plot):
    traffic, replicas, tail = panels_of(plot(Figure().subplots()))
    assert traffic.lines[0].get_xydata().tolist() == [[0, 2], [24, 10], [48, 10]]
    times, counts = replicas.lines[0].get_data()
    assert counts == approx(np.where(times < 24, 2, 5), rel=0.01)
    assert tail.lines[0].get_ydata() == approx([0.01] * len(times), rel=0.01)


def test_a_replay():
    """Ten requests a second, of which those after 50 s take twice as long."""
    times = np.arange(1000) / 10
    trace = sj.Trace(times, np.where(times < 49.95, 0.01, 0.02))
    result = sj.replay(trace, replicas=sj.Schedule(values=[2, 5], durations=50), spread=False)
    panels = panels_of(result.plot(Figure().add_axes((0.1, 0.1, 0.8, 0.8))))
    traffic, replicas, tail = (panel.patches[0].get_data() for panel in panels)
    assert traffic.values == approx([10, 10], rel=0.01)
    assert (replicas.values.tolist(), replicas.edges.tolist()) == ([2, 5], [0, 50, 99.9])
    assert tail.values == approx([0.01, 0.02])
    assert result.plot(Figure().subplots(), label="day").get_ylabel() == "share that takes longer"


def test_metrics_that_are_asked_for_get_one_panel():
    ax = sj.transient(DAY, replications=8).plot("wait.mean", Figure().subplots())
    assert ax.figure.axes == [ax]


def test_the_table_of_classes_shows_the_cost():
    classes = {"only": sj.CustomerClass(sj.Poisson(rate=RATE), QUICK)}
    line = sj.transient(sj.MultiClass(classes, replicas=REPLICAS), replications=8)
    assert line.table()["running.mean"].tolist() == approx([2, 5], rel=0.01)


@pytest.mark.parametrize("is_of_a_call", [False, True])
def test_offered_load_tries_and_goodput(is_of_a_call):
    """Each try times out with a chance of 1/2, so a request makes 1.5 and succeeds with 3/4."""
    client, service = sj.Client(timeout=0.01 * np.log(2), retries=1), sj.Exponential(mean=0.01)
    model = sj.Queue(sj.Poisson(rate=RATE), service, servers="inf", client=client)
    if is_of_a_call:
        web = sj.Station(calls=[sj.Call("db", client=client)], servers="inf")
        stations = {"web": web, "db": sj.Station(service, servers="inf")}
        model = sj.Network(stations, arrivals=model.arrivals)
    ax = sj.transient(model, replications=400, seed=0).plot(ax=Figure().subplots(), step=24)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert lines.pop("offered load").tolist() == [2, 10, 10]
    assert lines.pop("tries at db" if is_of_a_call else "tries") == approx([3, 15], rel=0.03)
    assert lines.pop("goodput") == approx([1.5, 7.5], rel=0.03)
    assert not lines
