"""`sweep` varies every argument of a station, wherever the station stands."""

import json

import pytest

import sojourn as sj
from planning.test_size_places import PLACES, mean, poisson
from sojourn._models.station_arguments import ARGUMENTS
from support.approx import approx

RUN = {"customers": 10_000, "seed": 0}
SERVICE = mean(0.5)
VALUES = {
    "servers": 3,
    "capacity": 4,
    "discipline": "processor-sharing",
    "speed": [1.5, 0.8],
    "patience": 0.7,
    "setup": mean(0.3),
    "vacation": mean(0.2),
    "shift_end": "interrupt",
    "replicas": 3,
    "balancer": "least-connections",
    "balancer_count": 2,
    "pace": 1.5,
    "holds": False,
    "when_full": "block",
    "balking": [0, 0, 1],
    "pools": {"quick": sj.Pool(1, pace=2), "slow": sj.Pool(2, pace=0.5)},
    "batching": sj.Batching(3, delay=0.4),
    "autoscaler": sj.Autoscaler(0.6, most=4, every=1, cooldown=2),
}
TRACE = sj.Trace([0, 0.1, 0.2, 0.3, 0.4, 0.5, 4.1, 4.25], [1, 2, 1, 3, 1, 1, 2, 1])


def in_place(place, **station):
    if place == "queue":
        return sj.Queue(poisson(1), SERVICE, **station)
    if place == "classes":
        each = sj.CustomerClass(poisson(0.5), SERVICE)
        return sj.MultiClass({"a": each, "b": each}, **station)
    return PLACES[place](sj.Station(SERVICE, **station))


@pytest.mark.parametrize("place", ["queue", "classes", *PLACES])
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_a_row_is_that_of_the_model_written_by_hand(place, argument):
    name, value = f"{place}.{argument}" if place in PLACES else argument, VALUES[argument]
    table = sj.sweep(in_place(place), {name: [value]}, "response.mean", **RUN)
    by_hand = sj.solve(in_place(place, **{argument: value}), **RUN)
    assert table["response.mean"].tolist() == [by_hand["response.mean"]]


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_a_replay_takes_every_argument(argument):
    station = {argument: VALUES[argument]}
    by_hand = sj.replay(TRACE, seed=0, spread=False, **station)["response.mean"]
    varied = sj.sweep(TRACE, {argument: [VALUES[argument]]}, "response.mean", spread=False)
    assert varied["response.mean"].tolist() == [by_hand]
    own_rate = {"service_rate": [1 / TRACE.durations.mean()]}
    fixed = sj.sweep(TRACE, own_rate, "response.mean", spread=False, **station)
    assert fixed["response.mean"][0] == approx(by_hand)


def test_servers_and_capacity_change_together():
    """Either alone would leave more servers than places. Erlang B of 1 on 3 servers is 1/16."""
    model = sj.Network({"a": sj.Station(mean(1), capacity=1)}, arrivals=poisson(1))
    table = sj.sweep(model, {"stations[a].servers": [3], "stations[a].capacity": [3]}, "prob_loss")
    assert table["prob_loss"][0] == approx(1 / 16)


def test_a_name_without_a_prefix_sets_every_branch_and_not_the_shared_queue():
    fork = sj.ForkJoin(poisson(1), [SERVICE, sj.Station(SERVICE)], shared=mean(0.1))
    by_hand = fork.replace(branches=[sj.Station(SERVICE, capacity=2)] * 2)
    table = sj.sweep(fork, {"capacity": [2]}, "prob_loss", **RUN)
    assert table["prob_loss"][0] == sj.solve(by_hand, **RUN).prob_loss
    with pytest.raises(sj.ModelError, match=r"both set branches\[1\].capacity"):
        sj.sweep(fork, {"capacity": [2], "branches[1].capacity": [3]}, "prob_loss")


def test_notes_say_what_a_patience_means():
    own = sj.CustomerClass(poisson(0.5), SERVICE, patience=mean(1))
    model = sj.MultiClass({"a": own, "b": sj.CustomerClass(poisson(0.5), SERVICE)})
    notes = sj.sweep(model, {"patience": [1]}, "prob_abandon", **RUN).attrs["notes"]
    assert notes == [
        "classes[a] keeps its own patience; vary it as classes[a].patience.",
        "A plain time is a fixed patience, and not the mean of one.",
    ]
    table = sj.sweep(model, {"classes[a].patience": [None]}, "prob_abandon", **RUN)
    assert (table["prob_abandon"][0], table.attrs["notes"]) == (0, [])


def test_a_value_without_a_meaning_fails_only_its_row():
    grid = {"discipline": ["fifo", "processor-sharing", "lofi"]}
    table = sj.sweep(in_place("queue", patience=mean(1)), grid, "wait.mean")
    assert [status[:12] for status in table["status"]] == ["ok", "processor-sh", "unknown disc"]


def test_values_that_are_no_numbers_can_be_drawn():
    grid = {"speed": [[1], [2], [4]], "setup": [None, mean(1)]}
    table = sj.sweep(in_place("queue"), grid, "utilization")
    lines = table.plot().lines
    assert [list(line.get_ydata()) for line in lines] == [approx([0.5, 0.25, 0.125])] * 2


@pytest.mark.parametrize(
    ("text", "labels", "values"),
    [
        ("discipline=fifo,lifo", ["fifo", "lifo"], ["fifo", "lifo"]),
        ("speed=2,[1.5,0.8]", [2, "[1.5,0.8]"], [2, [1.5, 0.8]]),
        ("patience=1:2,500ms", [1, 2, "500ms"], [1, 2, 0.5]),
        ("capacity=none,2", ["none", 2], [None, 2]),
        ("setup=erlang(k=2, mean=1)", ["erlang(k=2, mean=1)"], [sj.Erlang(k=2, mean=1)]),
    ],
)
def test_the_command_reads_values_as_their_flags_do(cli, text, labels, values):
    model = ("--arrivals", "poisson(rate=1)", "--service", "exponential(mean=0.5)")
    out = cli("sweep", *model, "--grid", text, "--metric", "response.mean", "--json")[1]
    rows, name = json.loads(out)["rows"], text.partition("=")[0]
    assert [row[name] for row in rows] == labels
    by_hand = [sj.solve(in_place("queue", **{name: value}), seed=0) for value in values]
    assert [row["response.mean"] for row in rows] == [each["response.mean"] for each in by_hand]
