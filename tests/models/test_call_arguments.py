"""How calls are written, and which are refused."""

import pickle
import tomllib

import pytest

import sojourn as sj

M = sj.Exponential(mean=1)


def network(**calls):
    stations = {name: sj.Station(M, calls=own) for name, own in calls.items()}
    return sj.Network(stations, arrivals=sj.Poisson(rate=0.1))


@pytest.mark.parametrize(
    ("calls", "words"),
    [
        ({"a": ["b"], "b": [["c", "c"]], "c": ["b"]}, "circle, (b → c → b|c → b → c)"),
        ({"a": ["b"], "b": ["c"], "c": ["a"]}, "a → b → c|b → c → a|c → a → b"),
        ({"a": ["a"]}, "circle, a → a"),
        ({"web": ["serach"], "search": []}, r"calls of stations\[web\].*did you mean 'search'"),
        ({"a": [sj.Call("b", chance=0)], "b": []}, r"stations\[b\] is never visited"),
        ({"a": [[]]}, r"calls\[0\] is an empty list"),
        ({"a": [["b", ["b", "b"]]], "b": []}, r"calls\[0\]\[1\].*in a row within such a list"),
        ({"a": [3]}, "a station's name or a Call"),
        ({"a": {"b": 1}, "b": []}, "must be a list"),
        ({"a": [sj.Call("b", times=6000)] * 2, "b": []}, "12,000 calls in all"),
        ({f"s{n}": [f"s{n + 1}"] * 2 for n in range(40)} | {"s40": []}, "the limit is 1e"),
        ({f"s{n}": [f"s{n + 1}"] for n in range(1001)} | {"s1001": []}, "deeper than 1,000"),
    ],
)
def test_bad_calls_are_refused(calls, words):
    with pytest.raises(sj.ModelError, match=words):
        network(**calls)


@pytest.mark.parametrize("arguments", [{"times": 0}, {"times": 1.5}, {"chance": 2}, {"chance": -1}])
def test_a_bad_call_is_refused(arguments):
    with pytest.raises(sj.ModelError, match=next(iter(arguments))):
        sj.Call("db", **arguments)


def test_a_station_needs_a_service_or_calls_and_calls_need_a_network():
    with pytest.raises(sj.ModelError, match="needs a service"):
        sj.Station(servers=2)
    caller, arrivals = sj.Station(M, calls=["db"]), sj.Poisson(rate=0.1)
    with pytest.raises(sj.ModelError, match="Write a Network"):
        sj.ForkJoin(arrivals, [caller])
    with pytest.raises(sj.ModelError, match="Write a Network"):
        sj.Series([M, caller])
    with pytest.raises(sj.ModelError, match="only a Station of a Network"):
        sj.Queue(arrivals, M, calls=["db"])


def test_users_whose_calls_fail_in_no_time_must_think():
    stations = {"threads": sj.Station(calls=["db"], servers=2), "db": sj.Station(M, capacity=1)}
    with pytest.raises(sj.ModelError, match="come back at once"):
        sj.Network(stations, users=2)


def test_calls_have_one_form_however_they_are_written():
    text = """
        model = "network"
        arrivals = { law = "poisson", rate = 0.1 }
        stations.web = { holds = false, calls = [["1"], ["1", { station = "1", times = "2" }]] }
        stations.1 = { service = { law = "exponential", mean = 1 } }
    """
    web = sj.Station(calls=[sj.Call("1"), ("1", sj.Call("1", times=2))], holds=False)
    model = sj.Network({"web": web, "1": sj.Station(M)}, arrivals=sj.Poisson(rate=0.1))
    assert sj.from_dict(tomllib.loads(text)) == model
    assert sj.from_dict(model.to_dict()) == pickle.loads(pickle.dumps(model)) == model
