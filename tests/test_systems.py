"""What holds for every system, whatever its features."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn._laws.arrivals import arrival_rate
from sojourn._models.paths import changed_at
from support.approx import approx
from support.systems import KINDS, systems

CUSTOMERS = 40_000
SMALL = [kind for kind in KINDS if kind != "large closed network"]
FEW = {"method": "simulation", "replications": 16, "seed": 1, "threads": 1}
EDGES = 0.02
"""A run's identities fail only by the customers who are present at its two ends."""
NOISE = 0.06
"""Several standard errors of a rate or a mean service time, over the visits to one place."""
WAYS_OUT = {"capacity", "patience", "balking"}

# To shrink a failing case would take thousands of simulations.
many = settings(max_examples=max(60, settings.default.max_examples), phases=[Phase.generate])
pytestmark = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")


def simulated(model, seed=1):
    return sj.simulate(model, customers=CUSTOMERS, seed=seed, threads=1)


def places(result):
    """The whole and each of its parts, by their prefixes."""
    of_classes = [place for place in result.model._system.inner_places if place.group == "classes"]
    parts = {f"{place}.": result._part(place) for place in (*result.model._places, *of_classes)}
    return {"": result} | parts


def admitted_rate(part):
    """All who are admitted are served, or else give up."""
    offered = part.throughput / (1 - part.prob_loss - part.prob_abandon)
    return offered * (1 - part.prob_loss)


def has_calls_that_can_fail(model):
    features = set(model._features)
    return "calls" in features and bool(WAYS_OUT & features)


def single_stations(result):
    """Each station, or class at one, that has figures, with its servers and its service time."""
    system = result.model._system
    for number, node in enumerate(system.stations):
        for each in system.classes:
            if number in each.demands and (place := each.place_at(node)):
                yield result._part(place), node.facility, each.demands[number].service
        if len(system.classes) == 1 and (node.place or system.is_one_queue):
            service = system.classes[0].demands[number].service
            yield result._part(node.place), node.facility, service


@many
@given(systems(kinds=SMALL))
def test_distributions_are_normalised(model):
    for part in places(simulated(model)).values():
        count = part.in_system
        assert count.pmf(np.arange(count.isf(0) + 1)).sum() == approx(1, rel=1e-9)
        shares = part.response.cdf(np.linspace(0, part.response.isf(0) * 1.01 + 1e-300, 50))
        assert (np.diff(shares) >= 0).all()
        assert shares[-1] == approx(1, rel=1e-9)


@many
@given(systems(kinds=SMALL, clients=0))
def test_littles_law(model):
    result = simulated(model)
    is_by_size = {"discipline=shortest-first", "discipline=srpt"} & set(model._features)
    if is_by_size and any("never be served" in n or "count as infinite" in n for n in result.notes):
        return  # Long jobs starve, and the result says that its mean times do not hold.
    parts = [part for part, _, _ in single_stations(result)]
    if isinstance(model, sj.MultiClass):
        parts = [result, *result.classes.values()]
    elif not WAYS_OUT & set(model._features):
        parts += [result, *(result.classes.values() if model._system.has_classes else ())]
    for part in parts:
        if not getattr(model, "cancel", False) or part is result:
            if part is not result and has_calls_that_can_fail(model):
                continue  # A visit whose call failed is neither served nor has it given up.
            expected = admitted_rate(part) * part["response.mean"]
            assert part["in_system.mean"] == approx(expected, rel=EDGES)


@many
@given(systems(kinds=SMALL, clients=0))
def test_all_who_arrive_depart(model):
    result = simulated(model)
    if isinstance(model, sj.Network) and model.classes:
        for name, each in model.classes.items():
            assert_flows_balance(model, each, result.classes[name], visits_of(result, name))
    else:
        stations = result.stations if isinstance(model, sj.Network) else {}
        assert_flows_balance(model, model, result, stations)


def visits_of(result, name):
    """The figures of one class at each station that it visits."""
    return {at: own.classes[name] for at, own in result.stations.items() if name in own.classes}


def assert_flows_balance(model, source, whole, stations):
    """`source` is the model or one of its classes, and `whole` has the figures of its requests."""
    trips = whole.throughput / (1 - whole.prob_loss - whole.prob_abandon)
    if getattr(source, "users", None):
        # Each user is on a trip or thinking.
        thinking = trips * (source.think.mean() if source.think else 0)
        assert whole["in_system.mean"] + thinking == approx(source.users, rel=NOISE)
    else:
        rate = model._system.rate if source is model else arrival_rate(source.arrivals)
        assert trips == approx(rate, rel=NOISE)
    for name, station in stations.items() if "calls" not in model._features else ():
        routing = model.routing if source.routing is None else source.routing
        inflow = trips * model.entry.get(name, 0) + sum(
            stations[before].throughput * routes.get(name, 0)
            for before, routes in routing.items()
            if before in stations
        )
        served = 1 - station.prob_loss - station.prob_abandon
        assert station.throughput == approx(inflow * served, rel=NOISE)


@many
@given(systems(kinds=SMALL, schedules=False, clients=0))
def test_utilization_is_the_work_done(model):
    for part, facility, service in single_stations(simulated(model)):
        # Otherwise the services that are completed are not a fair sample, or not all the work.
        picks_short_jobs = facility.patience and facility.discipline in ("shortest-first", "srpt")
        has_one_pace = facility.fixed_replicas and len(set(facility.paces)) == 1
        is_plain = has_one_pace and not (facility.speed or picks_short_jobs)
        is_plain = is_plain and facility.has_identical_servers
        if is_plain and not (getattr(model, "cancel", False) or has_calls_that_can_fail(model)):
            in_use = service.mean() / facility.pace
            if facility.holds and facility.discipline != "processor-sharing":
                in_use += part["held.mean"]
            expected = part.throughput * in_use / (facility.servers * facility.replicas)
            assert part.utilization == approx(expected, rel=NOISE)


@many
@given(
    systems(kinds=["queue", "classes", "open network", "calls", "network of classes"], clients=1)
)
def test_each_request_ends_once_and_keeps_to_its_retries_and_its_budget(model):
    if model.client is None:
        return  # It has retrials, or is closed.
    result, client = simulated(model), model.client
    assert result.goodput == approx(model._system.rate * (1 - result.prob_fail), rel=NOISE)
    assert result.goodput <= result.throughput * (1 + EDGES)
    assert 1 <= result.mean_tries <= 1 + min(client.retries, (client.budget or 0) + EDGES)
    if client.timeout and not client.retries:
        assert result.response.isf(0) <= client.timeout * (1 + 1e-6)


@many
@given(systems(kinds=["queue", "open network"], clients=0))
def test_a_client_with_no_timeout_and_no_retries_changes_nothing(model):
    if getattr(model, "retrial", None) is None:
        plain, same = simulated(model), simulated(model.replace(client=sj.Client(backoff=1)))
        names = ("response.mean", "response.p99", "in_system.mean", "prob_fail", "goodput")
        assert [same[name] for name in names] == [plain[name] for name in names]
        assert same.mean_tries == 1


@many
@given(systems(kinds=["calls"], schedules=False))
def test_no_worker_is_held_after_its_request_has_ended(model):
    """Once the arrivals have stopped for long, nobody is left, served or cancelled."""
    burst = sj.Poisson(rate=sj.Schedule(values=[2, 0], durations=[20, 1]))
    line = sj.transient(model.replace(arrivals=burst, users=None, think=None), until=2000, **FEW)
    assert line.between(0, 20)["stations[gateway].held.mean"] > 0
    for part in line.at(2000).stations.values():
        assert (part["in_system.mean"], part.utilization) == (0, 0)


@many
@given(systems(units=(1.0, 2.0**-30), kinds=SMALL))
def test_a_change_of_unit_changes_no_digit(models):
    first, second = (places(simulated(model)) for model in models)
    for prefix, part in first.items():
        other = second[prefix]
        assert other["response.p90"] * 2**30 == approx(part["response.p90"], rel=1e-9)
        assert other["in_system.mean"] == approx(part["in_system.mean"], rel=1e-9)
        assert other.throughput / 2**30 == approx(part.throughput, rel=1e-9)


@settings(max_examples=max(200, settings.default.max_examples))
@given(systems())
def test_a_file_and_a_pickle_keep_the_model(model):
    assert sj.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert pickle.loads(pickle.dumps(model)) == model


def with_stations(model, changes):
    """The model with new arguments, which `changes` gives for each of its stations."""
    nodes = [node for node in model._system.stations if not node.is_bare]
    return changed_at(model, {node.path: changes(node.facility) for node in nodes})


def as_one_pool(facility):
    can_pool = facility.servers < math.inf and facility.discipline != "processor-sharing"
    return {"servers": 1, "pools": {"all": sj.Pool(facility.given_servers)}} if can_pool else {}


def in_batches_of_one(facility):
    interrupts = facility.discipline in ("processor-sharing", "srpt", "preemptive")
    is_ruled_out = interrupts or facility.speed or facility.retrial
    return {} if is_ruled_out else {"batching": sj.Batching(1, delay=1)}


def blocking_with_unlimited_room(facility):
    return {} if facility.capacity or facility.is_fleet else {"when_full": "block"}


@settings(many, max_examples=30)
@given(
    systems(kinds=["classes", "open network", "calls", "network of classes"], schedules=False),
    st.sampled_from([as_one_pool, in_batches_of_one, blocking_with_unlimited_room]),
)
def test_a_rule_that_cannot_act_changes_nothing(model, changes):
    plain, same = simulated(model), simulated(with_stations(model, changes))
    for name in ("response.mean", "in_system.mean", "prob_loss", "throughput"):
        assert_alike(plain, same, name)


def as_others_write_it(queue):
    station = {key: value for key, value in queue._parameters.items() if key != "arrivals"}
    place, service = sj.Station(**station), station.pop("service")
    only = {"a": sj.CustomerClass(queue.arrivals, service)}
    return [
        sj.Network({"a": place}, arrivals=queue.arrivals),
        sj.MultiClass(only, **{"discipline": "fifo"} | station),
        sj.ForkJoin(queue.arrivals, [sj.Series([place])]),
    ]


@many
@given(systems(kinds=["queue"], clients=0).filter(lambda queue: queue.retrial is None))
def test_two_spellings_give_one_answer(queue):
    options = {"customers": CUSTOMERS, "seed": 1, "threads": 1}
    answer, run = sj.solve(queue, **options), simulated(queue)
    for model in as_others_write_it(queue):
        other, other_run = sj.solve(model, **options), simulated(model, seed=2)
        assert other.kind == answer.kind
        for name in ("response.mean", "in_system.mean", "prob_loss", "prob_abandon"):
            if answer.kind == "exact":
                assert other[name] == approx(answer[name], rel=1e-9)
            assert_alike(run, other_run, name)


def assert_alike(first, second, name):
    try:
        (low, high), (least, most) = (run.interval(name, 1 - 1e-5) for run in (first, second))
    except sj.MethodError:
        return
    assert low <= most * (1 + 1e-9) and least <= high * (1 + 1e-9), name


@given(systems(kinds=SMALL))
def test_every_system_can_be_followed_through_time(model):
    line = sj.transient(model, until=20, method="simulation", replications=200, seed=1, threads=1)
    assert line.at(0)["in_system.mean"] <= (getattr(model, "users", None) or 0)
    assert 0 < line.between(0, 20)["response.mean"] < math.inf
