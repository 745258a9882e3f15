"""A station takes the same arguments wherever it stands."""

import inspect
import json

import pytest

import sojourn as sj
from sojourn._models.station_arguments import ARGUMENTS
from support.approx import approx

POISSON = sj.Poisson(rate=0.5)
ROSTER = sj.Schedule(values=[1, 2], durations=1, repeat=True)


def M(mean=1.0):
    return sj.Exponential(mean=mean)


def places(**station):
    classes = {"a": sj.CustomerClass(POISSON, M())}
    return [
        sj.Station(M(), **station),
        sj.Queue(POISSON, M(), **station),
        sj.MultiClass(classes, **station),
    ]


def tandem(first, second, rate):
    return sj.Network({"a": first, "b": second}, {"a": {"b": 1}}, arrivals=sj.Poisson(rate=rate))


@pytest.mark.parametrize("kind", [sj.Station, sj.Queue, sj.MultiClass])
def test_each_takes_every_argument(kind):
    assert set(ARGUMENTS) <= set(inspect.signature(kind).parameters)


@pytest.mark.parametrize(
    "station",
    [
        {"servers": 2, "capacity": 5, "patience": M(), "speed": (1.0, 0.5), "discipline": "lifo"},
        {"setup": M()},
        {"servers": ROSTER, "shift_end": "interrupt", "vacation": M()},
    ],
)
def test_arguments_are_attributes_and_survive_a_file(station):
    for place in places(**station):
        assert {name: getattr(place, name) for name in station} == station
        assert sj.from_dict(json.loads(json.dumps(place.to_dict()))) == place


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ({"servers": 3, "capacity": 2}, "below the 3 servers"),
        ({"discipline": "processor-sharing", "patience": 1}, "nobody waits"),
        ({"setup": M(), "vacation": M()}, "what an idle server does"),
        ({"patience": -1}, "patience"),
        ({"capacty": 3}, "did you mean 'capacity'"),
    ],
)
def test_every_place_refuses_the_same(station, message):
    classes = {"a": sj.CustomerClass(POISSON, M())}
    for kind, values in (sj.Station, [M()]), (sj.Queue, [POISSON, M()]), (sj.MultiClass, [classes]):
        with pytest.raises(sj.ModelError, match=message):
            kind(*values, **station)


def test_a_plain_patience_is_a_fixed_one(cli):
    fixed = sj.Queue(POISSON, M(), patience=sj.Deterministic(value=90))
    assert fixed == sj.Queue(POISSON, M(), patience="1.5min") == fixed.replace(patience=90)
    assert sj.from_dict(fixed.to_dict() | {"patience": "90s"}) == fixed
    flags = ["--arrivals", "poisson(rate=0.5)", "--service", "exponential(mean=1)"]
    _, text, _ = cli("solve", *flags, "--patience", "90s", "--json")
    assert json.loads(text)["model"] == fixed.to_dict()


def test_a_class_has_its_own_patience_or_else_the_stations():
    plain, hasty = sj.CustomerClass(POISSON, M()), sj.CustomerClass(POISSON, M(), patience=M(0.5))
    shared = sj.MultiClass({"a": hasty, "b": plain}, patience=M(2))
    own = sj.MultiClass({"a": hasty, "b": sj.CustomerClass(POISSON, M(), patience=M(2))})
    assert sj.solve(shared)["classes[b].prob_abandon"] == sj.solve(own)["classes[b].prob_abandon"]


def test_priorities_behind_a_setup():
    # A high customer waits for the rest of a setup or of a service, and then for its own class.
    # The server is off with chance (1 − ρ) / (1 + λU), and setting up for λU times as long.
    each = sj.CustomerClass(sj.Poisson(rate=0.25), M())
    result = sj.solve(sj.MultiClass({"high": each, "low": each}, setup=M(2)), "exact")
    assert result["classes[high].wait.mean"] == approx((0.5 * 1 + 0.5 * 2) / 0.75, rel=1e-6)


def test_a_station_that_leaks_is_never_overloaded_nor_does_it_overload_the_next():
    tandem(sj.Station(M(), capacity=3), sj.Station(M(0.5)), rate=5)._require_stable()
    with pytest.raises(sj.UnstableError, match=r"stations\[a\] has load 5"):
        sj.solve(tandem(sj.Station(M()), sj.Station(M(), capacity=3), rate=5))
    with pytest.raises(sj.UnstableError, match=r"branches\[1\] has load 1.5"):
        sj.solve(sj.ForkJoin(POISSON, [sj.Station(M(9), capacity=2), M(3)]))


def test_users_who_are_turned_away_must_pause():
    stations = {"a": sj.Station(M(), capacity=2)}
    with pytest.raises(sj.ModelError, match="come back at once"):
        sj.Network(stations, users=3)
    assert sj.Network(stations, users=2).users == 2


def test_a_station_in_a_fork_needs_no_key_for_its_type():
    table = {"service": {"law": "exponential", "mean": 1.0}, "capacity": 2}
    spec = {
        "model": "fork-join",
        "arrivals": POISSON.to_dict(),
        "branches": [table, {"network": "series", "parts": [table, table]}],
        "shared": table,
    }
    station = sj.Station(M(), capacity=2)
    expected = sj.ForkJoin(POISSON, [station, sj.Series([station, station])], shared=station)
    assert sj.from_dict(spec) == expected
