"""The collapse that retries keep going, and the burst that sets it off."""

import json
import math
import pickle

import numpy as np
import pytest

import sojourn as sj
from sojourn import Call, Client, Network, Station
from sojourn import Exponential as M
from sojourn import Poisson as P
from sojourn._simulation.regimes import always_recovers
from support.approx import approx

pytestmark = pytest.mark.filterwarnings("ignore:.* has two regimes")

RETRYING = Client(timeout=2, retries=2)


def service(client=RETRYING, rate=22, **rules):
    """Four servers that can do 40 requests in unit time, so that 80 fit into the timeout."""
    return sj.Queue(P(rate=rate), M(mean=0.1), **{"servers": 4} | rules, client=client)


def fragile(timeout):
    return sj.Queue(P(rate=0.5), M(mean=1), client=Client(timeout=timeout, retries=2))


def quickly(model):
    return sj.solve(model, customers=20_000, seed=1)


def test_the_first_line_tells_of_the_collapse_and_the_figures_are_the_healthy_ones():
    with pytest.warns(sj.AccuracyWarning, match="two regimes") as caught:
        result = sj.solve(service(), customers=100_000, seed=1)
    assert caught[0].filename == __file__
    text = str(result)
    assert "two regimes" in text.splitlines()[0] and "collapses" in text.splitlines()[0]
    assert text.count("two regimes") == 1 and "two regimes" in result._repr_html_()
    # The load is 0.55, so a budget must stay below 1/0.55 − 1 = 0.818.
    assert "a budget below 0.81" in result.notes[0]
    without_client = sj.solve(service(client=None))
    assert result["response.mean"] == approx(without_client["response.mean"], rel=0.02)

    form = json.loads(json.dumps(result.to_dict()))
    low, high = form["intervals"]["tipping_burst"]
    assert low <= form["metrics"]["tipping_burst"] == result.tipping_burst <= high < 1.1 * low
    assert any(line.startswith("tipping_burst") for line in text.splitlines())
    assert str(pickle.loads(pickle.dumps(result))) == text


def test_half_of_the_bursts_of_the_tipping_size_end_in_a_collapse():
    burst = quickly(service()).tipping_burst

    def collapsed(start):
        line = sj.transient(service(), start=round(start), until=41, replications=300, seed=1)
        return line.between(40, 41).prob_fail

    assert collapsed(0.85 * burst) < 0.4 < collapsed(burst) < 0.6 < collapsed(1.15 * burst)


def test_the_tipping_burst_of_a_long_timeout_is_that_of_a_fluid():
    # Time is in timeouts, and work in what the servers do in one. All that finds more than 1 ahead
    # of it is sent once more, a timeout later.
    def tips(burst, steps=400, load=0.55):
        level, sent = burst, []
        for step in range(30 * steps):
            retried = sent[step - steps] if step >= steps else 0.0
            late = load / steps if level > 1 else 0.0
            sent.append(late + (burst - 1 if step == 0 else 0.0))
            level += load / steps + retried - 1 / steps
            if level <= 0:
                return False
        return True

    timeout, bursts = 1e7, np.arange(1, 2, 0.01)
    fluid = next(burst for burst in bursts if tips(burst)) * 40 * timeout
    model = service(Client(timeout=timeout, retries=1))
    assert quickly(model).tipping_burst == approx(fluid, rel=0.02)


@pytest.mark.parametrize(
    "model",
    [
        service(Client(timeout=2)),
        service(Client(timeout=2, retries=2, budget=0.5)),
        service(Client(retries=2)),
        service(rate=13),
        service(capacity=40),
        service(patience=1),
        service(discipline="lifo"),
        service(Client(retries=3, backoff=M(mean=1)), rate=60, capacity=6),
        service(Client(timeout=5, retries=2), rate=900, servers=100, capacity=500),
    ],
    ids=[
        *("no retries", "budget", "nothing fails", "room for all tries", "shedding"),
        *("deadline", "lifo", "overloaded, but wastes nothing", "never empty"),
    ],
)
def test_a_system_that_always_recovers(model):
    result = sj.simulate(model, customers=20_000, seed=1)
    assert result.tipping_burst == math.inf and result.interval("tipping_burst")[0] == math.inf
    assert result.to_dict()["metrics"]["tipping_burst"] == "inf"
    assert "collapse" not in str(result) and "tipping_burst" not in str(result)


def test_an_exact_result_has_a_tipping_burst_too():
    result = sj.solve(service(client=None))
    assert result.tipping_burst == math.inf and result.kind_of("tipping_burst") == "exact"
    assert pickle.loads(pickle.dumps(result))["tipping_burst"] == math.inf
    with pytest.raises(sj.MethodError, match="whole model"):
        sj.solve(Network({"a": Station(M(mean=1))}, arrivals=P(rate=0.5)))[
            "stations[a].tipping_burst"
        ]


DB = Station(M(mean=0.1), servers=4)
HALF = sj.CustomerClass(P(rate=11), M(mean=0.1))


def site(workers, outer=None, inner=None, rate=22):
    web = Station(M(mean=0.01), servers=workers, calls=[Call("db", client=inner)])
    return Network({"web": web, "db": DB}, entry="web", arrivals=P(rate=rate), client=outer)


TWO_REGIMES = {
    "limited room": service(capacity=200),
    "shared cores": service(discipline="processor-sharing"),
    "too much budget": service(Client(timeout=2, retries=2, budget=1.2)),
    "fleet": service(servers=2, replicas=2, balancer="least-connections"),
    "classes": sj.MultiClass({"a": HALF, "b": HALF}, servers=4, client=RETRYING),
    "cycle": service(rate=sj.Schedule(values=[18, 26], durations=5, repeat=True)),
    "users": Network({"db": DB}, users=300, think=M(mean=10), client=Client(timeout=2, retries=3)),
    "event loop": site(math.inf, outer=RETRYING),
    "held workers": site(30, outer=RETRYING),
    "retried call": site(200, inner=RETRYING),
    "layers": site(math.inf, Client(timeout=3, retries=1), Client(timeout=2, retries=1), rate=15),
}


@pytest.mark.parametrize("name", TWO_REGIMES)
def test_two_regimes_are_found_in_every_kind_of_model(name):
    model = TWO_REGIMES[name]
    with pytest.warns(sj.AccuracyWarning, match="two regimes"):
        result = quickly(model)
    assert "two regimes" in result.notes[0] and result.prob_fail < 0.01
    assert not always_recovers(model)


def test_each_layer_alone_would_leave_room_for_its_retries():
    assert always_recovers(site(math.inf, outer=Client(timeout=3, retries=1), rate=15))
    assert always_recovers(site(math.inf, inner=Client(timeout=2, retries=1), rate=15))


def test_a_burst_that_the_entrance_turns_away_is_counted_behind_it():
    stations = {"gate": Station(M(mean=0.001), capacity=5), "db": DB}
    model = Network(stations, {"gate": {"db": 1}}, arrivals=P(rate=22), client=RETRYING)
    result = quickly(model)
    assert 80 < result.tipping_burst < 400
    assert "straight to stations[db]" in result.to_dict()["notes"][-1]


def test_a_system_that_collapses_by_itself_keeps_its_healthy_figures_and_says_how_soon():
    result = sj.simulate(fragile(12), customers=100_000, seed=1)
    assert "also collapses with no burst" in result.notes[0]
    assert result["response.p90"] == approx(2 * math.log(10), rel=0.03)
    assert result["in_system.mean"] == approx(1, rel=0.05)
    said = float(result.notes[0].split("time of about ")[1].split(", or")[0].replace(",", ""))
    line = sj.transient(fragile(12), until=said / 2 + 1, replications=150, seed=1)
    down = line.between(said / 2, said / 2 + 1)["in_system.sf(50)"]
    assert down == approx(1 - math.exp(-0.5), abs=0.15)
    assert pickle.loads(pickle.dumps(result))["response.p99"] == result["response.p99"]


def test_a_collapse_that_only_a_long_run_meets_is_kept_out_of_the_figures():
    result = sj.simulate(fragile(17), customers=1_000_000, seed=1)
    assert "stayed healthy" in " ".join(result.notes)
    assert result["in_system.mean"] == approx(1, rel=0.02)


def test_a_system_without_a_healthy_regime_is_refused_or_shown_collapsed():
    for verb in (sj.simulate, sj.solve):
        with pytest.raises(sj.UnstableError, match=r"collapses by itself.* without end"):
            verb(fragile(2))
    # Each of 40 users sends once in 2 units of time even if all time out, and the server can do 10.
    users = Network(
        {"db": Station(M(mean=0.1))}, users=40, think=M(mean=1), client=Client(timeout=1)
    )
    with pytest.raises(sj.UnstableError, match=r"collapses by itself.* users send new ones"):
        sj.solve(users)
    result = quickly(fragile(2).replace(capacity=100))
    assert "collapses by itself" in str(result).splitlines()[0]
    assert result.prob_fail > 0.99 and result.tipping_burst == 0


def test_a_system_that_recovers_but_is_mostly_down_says_so():
    # The budget keeps the load at 0.76 × 1.25 = 0.95, where most tries wait past the timeout.
    client = Client(timeout=4, retries=2, budget=0.25)
    result = sj.simulate(sj.Queue(P(rate=0.76), M(mean=1), client=client), customers=10**5, seed=1)
    assert result.tipping_burst == math.inf and "down for most of the time" in result.notes[0]


def test_an_overloaded_pool_has_no_tipping_burst_left():
    # Each request holds a worker for 0.01 + 0.15 at the least, so two can do under 12.5.
    stations = {name: Station(M(mean=0.1), servers=math.inf) for name in "ab"}
    stations["web"] = Station(M(mean=0.01), servers=2, calls=[["a", "b"]])
    model = Network(stations, entry="web", arrivals=P(rate=14))
    assert sj.transient(model, until=1, replications=8).between(0, 1).tipping_burst == 0


def test_a_timeline_says_when_it_is_collapsed():
    burst = P(rate=sj.Schedule(values=[22, 90, 22], durations=[20, 10, 30]))
    options = {"until": 60, "replications": 8, "seed": 1}
    line = sj.transient(service().replace(arrivals=burst), **options)
    assert "has collapsed" in str(line).splitlines()[0]
    assert "from 20 to the end" in line.to_dict()["notes"][0]
    assert "has collapsed" in line.between(50, 60).notes[0]
    assert "collapsed" not in str(line.between(0, 20))
    shedding = sj.transient(service(capacity=20).replace(arrivals=burst), **options)
    assert "collapsed" not in str(shedding)


def test_a_timeline_does_not_follow_a_collapse_until_memory_ends(monkeypatch):
    monkeypatch.setattr("sojourn._simulation.timeline.replications.MOST_IN_LINE", 10_000)
    with pytest.raises(sj.MethodError, match=r"has collapsed.* by time"):
        sj.transient(fragile(2), until=1e9, replications=8, seed=1).at(1e9)


def test_requests_in_long_backoffs_are_not_taken_for_a_line():
    # Each of at most 15 tries works for at most 0.1, so the load stays below 0.75.
    client = sj.Client(timeout=0.1, retries=14, backoff=1, cancel=True)
    model = sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1), client=client)
    result = sj.simulate(model, customers=5000, seed=1)
    assert result.utilization < 0.75 and result.tipping_burst == math.inf


def test_shedding_on_a_short_shift_is_no_collapse():
    servers = sj.Schedule(values=[10, 2, 10], durations=[50, 20, 50])
    station = {"servers": servers, "capacity": 12, "client": sj.Client(timeout=10)}
    model = sj.Queue(sj.Poisson(rate=80), sj.LogNormal(mean=0.1, scv=1), **station)
    window = sj.transient(model, replications=8, seed=1).between(55, 70)
    assert window.prob_fail > 0.7 and not any("collapsed" in note for note in window.notes)
