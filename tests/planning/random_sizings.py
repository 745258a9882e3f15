"""Random small questions for `size`, each with the figures at every value, to check it against."""

import itertools
import math
import random
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import sojourn as sj

FIGURES = (".mean", ".mean", ".std", ".p20", ".p90", ".sf(1)", ".cdf(2)")
SHARES = ("prob_wait", "prob_loss", "prob_abandon", "utilization", "service_level(0.5)")
QUANTITIES = ("wait", "response", "response", "in_system", "in_queue")
LOADS = (*np.geomspace(8, 1.02, 9), *np.linspace(0.97, 0.1, 14), 0.03)
MOST = 14
BALANCERS = ("round-robin", "random", "least-connections", "two-choices", "two-draws")


class Question(NamedTuple):
    subject: Any
    vary: str
    values: list
    """From the least room to the most."""
    answer: Callable[[Any], sj.Result]
    """The result at a value, found without `size` or `sweep`."""
    prefixes: tuple[str, ...] = ("",)
    options: dict = {}  # noqa: RUF012
    total: Callable[[dict], int] = lambda value: sum(value.values())
    """What the counts of all stations cost."""


def exactly(model):
    return sj.solve(model, "exact")


class Draw(random.Random):
    def between(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def sometimes(self, value, chance=0.3):
        return value if self.random() < chance else None

    def exponential(self, low, high):
        return sj.Exponential(mean=self.between(low, high))

    def speed(self, chance=0.25):
        speeds = [round(self.between(0.3, 1.5), 2) for _ in range(self.randint(2, 5))]
        return self.sometimes(self.choice([speeds, sorted(speeds, reverse=True)]), chance)

    def rules(self):
        """The arguments of a queue, apart from its arrivals and its service."""
        rules = {"servers": self.randint(1, 3), "speed": self.speed(0.2)}
        rules["capacity"] = self.sometimes(rules["servers"] + self.randint(0, 8), 0.4)
        if self.random() < 0.1:
            return rules | {"discipline": "processor-sharing"}
        rules["patience"] = self.sometimes(self.exponential(0.1, 8), 0.4)
        rest = self.choice(["setup", "vacation"])
        rules[rest] = self.sometimes(self.exponential(0.2, 10))
        return rules | {"discipline": self.choice(["fifo"] * 4 + ["lifo", "random"])}

    def queue(self):
        rate, rules = self.between(0.3, 4), self.rules()
        arrivals, shapes = sj.Poisson(rate=rate), [sj.Exponential(mean=1)]
        if self.random() < 0.2:
            rules = {name: rules[name] for name in ("servers", "capacity")}
            batches = sj.Batch(gaps=sj.Exponential(rate=rate / 3), size=3)
            arrivals = self.choice([arrivals, batches, sj.Erlang(k=2, mean=1 / rate)])
            shapes += [sj.Erlang(k=2, mean=1), sj.HyperExponential(mean=1, scv=6)]
        return sj.Queue(arrivals, self.choice(shapes), **rules)


def changed_queue(queue, vary, value):
    if vary == "arrival_rate":
        return queue.replace(arrivals=queue.arrivals._scaled(queue._rate / value))
    if vary == "service_rate":
        return queue.replace(service=queue.service._scaled(1 / value))
    if vary == "servers" and queue.capacity:
        return queue.replace(servers=value, capacity=max(queue.capacity, value))
    return queue.replace(**{vary: value})


def values_for(vary, model, rate):
    """`rate` is the model's own value of a rate that varies."""
    if vary.endswith("arrival_rate"):
        return [rate * load / model.load for load in LOADS]
    if vary.endswith("service_rate"):
        return [rate * model.load / load for load in LOADS]
    least = model._facility.servers if vary == "capacity" else 1
    return list(range(least, least + MOST))


def of_fleet(draw):
    """A fleet that is solved exactly: as one of its replicas, or as a small chain."""
    queue = draw.queue()
    is_blind = draw.random() < 0.75
    if not is_blind:
        queue = sj.Queue(
            sj.Poisson(rate=draw.between(0.3, 1.5)),
            sj.Exponential(mean=1),
            servers=draw.randint(1, 2),
            capacity=draw.randint(2, 4),
        )
    fleet = queue.replace(
        arrivals=queue.arrivals._scaled(0.5),
        replicas=draw.randint(2, 3),
        balancer=draw.choice(BALANCERS[:2] if is_blind else BALANCERS[2:]),
        pace=draw.choice([1, 0.6, 2.5]),
    )
    vary = draw.choice(["replicas", "replicas", "servers", "capacity", "pace", "traffic"])
    if vary == "traffic":
        values = [load / fleet.load for load in LOADS]
    elif vary == "pace":
        values = [fleet.pace * fleet.load / load for load in LOADS]
    else:
        values = values_for(vary, fleet, 1)[: MOST if is_blind else 5]

    def answer(value):
        if vary == "traffic":
            return exactly(fleet.replace(arrivals=fleet.arrivals._scaled(1 / value)))
        return exactly(changed_queue(fleet, vary, value))

    return Question(fleet, vary, values, answer, options=EXACT)


def of_queue(draw):
    queue = draw.queue()
    vary = draw.choice(["servers", "capacity", "servers", "arrival_rate", "service_rate"])
    values = values_for(vary, queue, queue._rate if vary == "arrival_rate" else 1)
    return Question(
        queue, vary, values, lambda value: exactly(changed_queue(queue, vary, value)), options=EXACT
    )


def of_window(draw):
    rates = sj.Schedule(values=[draw.between(0.3, 5) for _ in range(3)], durations=2)
    roster = sj.Schedule(values=[draw.randint(1, 3) for _ in range(2)], durations=3)
    queue = sj.Queue(
        sj.Poisson(rate=rates),
        sj.Exponential(mean=1),
        servers=draw.choice([2, roster]),
        capacity=draw.sometimes(9),
        patience=draw.sometimes(draw.exponential(0.2, 5)),
    )
    vary, start = draw.choice(["servers", "capacity", "service_rate"]), draw.choice([0, 0, 6])
    window = draw.choice([(0, 2), (1, 5), (4, 8)])
    values = [value for value in values_for(vary, queue, 1) if vary != "capacity" or value >= start]

    def answer(value):
        model = changed_queue(queue, vary, value)
        return sj.transient(model, until=window[1], start=start, method="exact").between(*window)

    return Question(
        queue, vary, values, answer, options=EXACT | {"between": window, "start": start}
    )


def of_roster(draw):
    roster = sj.Schedule(values=[draw.randint(1, 4), 2], durations=2, repeat=True)
    rules = {"patience": draw.sometimes(draw.exponential(0.2, 5), 0.5), "capacity": 7}
    rules["shift_end"] = draw.choice(["finish", "interrupt"])
    queue = sj.Queue(
        sj.Poisson(rate=draw.between(1, 4)), sj.Exponential(mean=1), servers=roster, **rules
    )
    vary = draw.choice(["servers", "capacity"])
    values = values_for(vary, queue, 1)
    return Question(
        queue, vary, values, lambda value: exactly(changed_queue(queue, vary, value)), options=EXACT
    )


def of_classes(draw):
    servers, mean = draw.randint(1, 2), draw.between(0.3, 2)
    parts = {
        name: sj.CustomerClass(
            sj.Poisson(rate=draw.between(0.1, 1.2)),
            sj.Exponential(mean=mean if draw.random() < 0.6 else draw.between(0.3, 2)),
            patience=draw.sometimes(draw.exponential(0.2, 3), 0.2),
        )
        for name in "ab"
    }
    discipline = draw.choice(["priority", "preemptive", "fifo"])
    capacity = draw.sometimes(servers + draw.randint(0, 4))
    model = sj.MultiClass(parts, servers=servers, discipline=discipline, capacity=capacity)
    name = draw.choice("ab")
    own, vary = model.classes[name], draw.choice(["servers", "capacity", "arrival", "service"])

    def answer(value):
        if vary in ("servers", "capacity"):
            return exactly(changed_queue(model, vary, value))
        arrivals = sj.Poisson(rate=value) if vary == "arrival" else own.arrivals
        service = sj.Exponential(rate=value) if vary == "service" else own.service
        part = sj.CustomerClass(arrivals, service, patience=own.patience, priority=own.priority)
        return exactly(model.replace(classes={**model.classes, name: part}))

    quantity = vary if vary in ("servers", "capacity") else f"classes[{name}].{vary}_rate"
    values = values_for(
        quantity, model, own.arrivals.rate if vary == "arrival" else own.service.rate
    )
    return Question(
        model,
        quantity,
        values[-8:] if "[" in quantity else values[:6],
        answer,
        ("", "classes[a].", "classes[b]."),
        EXACT,
    )


def network(draw, names):
    stations = {
        name: sj.Station(draw.exponential(0.2, 1.5), servers=draw.randint(1, 3), speed=draw.speed())
        for name in names
    }
    routing = {a: {b: draw.choice([1, 0.5])} for a, b in itertools.pairwise(names)}
    if draw.random() < 0.5:
        return sj.Network(stations, routing, arrivals=sj.Poisson(rate=draw.between(0.3, 2)))
    think = draw.sometimes(draw.exponential(0.5, 4), 0.6)
    return sj.Network(stations, routing, users=draw.randint(2, 9), think=think)


def with_stations(model, **changes):
    """`changes` has new arguments under the names of some stations."""
    stations = {
        name: part._replace(**changes.get(name, {})) for name, part in model.stations.items()
    }
    return model.replace(stations=stations)


def of_network(draw):
    model, name = network(draw, "ab"), draw.choice("ab")
    whole = "arrival_rate" if model.users is None else "users"
    vary = draw.choice([whole, f"stations[{name}].servers", f"stations[{name}].service_rate"])

    def answer(value):
        if vary == "users":
            return exactly(model.replace(users=value))
        if vary == "arrival_rate":
            return exactly(model.replace(arrivals=sj.Poisson(rate=value)))
        is_count = vary.endswith("servers")
        change = {"servers": value} if is_count else {"service": sj.Exponential(rate=value)}
        return exactly(with_stations(model, **{name: change}))

    rate = model._rate if vary == whole else model.stations[name].service.rate
    values = list(range(30, 0, -1)) if vary == "users" else values_for(vary, model, rate)
    return Question(model, vary, values, answer, ("", "", "stations[a].", "stations[b]."), EXACT)


def of_all_stations(draw):
    names = draw.choice(["ab", "abc"])
    model = network(draw, names)
    counts = sorted(itertools.product(range(1, 8), repeat=len(names)), key=sum)
    values = [dict(zip(names, each, strict=True)) for each in counts if sum(each) < len(names) + 7]

    def answer(value):
        return exactly(with_stations(model, **{k: {"servers": n} for k, n in value.items()}))

    return Question(
        model, "servers", values, answer, ("", "", "stations[a].", "stations[b]."), EXACT
    )


def of_all_fleets(draw):
    """The servers or replicas of a network. Under random balancing it keeps its product form."""
    names = draw.choice(["ab", "abc"])
    fleets = {
        name: {"replicas": draw.randint(1, 3), "balancer": "random", "pace": draw.choice([1, 0.5])}
        for name in names
    }
    model, vary = (
        with_stations(network(draw, names), **fleets),
        draw.choice(["servers", "replicas"]),
    )
    weights = {name: fleets[name]["replicas"] if vary == "servers" else 1 for name in names}

    def total(value):
        return sum(weights[name] * count for name, count in value.items())

    counts = itertools.product(range(1, 9), repeat=len(names))
    values = sorted((dict(zip(names, each, strict=True)) for each in counts), key=total)
    values = [value for value in values if total(value) < sum(weights.values()) + 8]

    def answer(value):
        return exactly(with_stations(model, **{name: {vary: n} for name, n in value.items()}))

    prefixes = ("", "", "stations[a].", "stations[b].")
    return Question(model, vary, values, answer, prefixes, EXACT, total)


def of_fork(draw):
    branches = [draw.exponential(0.3, 0.7) for _ in range(2)]
    quorum = draw.choice([{}, {}, {"wait_for": 1, "cancel": True}])
    fork = sj.ForkJoin(sj.Poisson(rate=1), branches, **quorum)
    vary = draw.choice(["arrival_rate", "branches[0].service_rate"])

    def answer(value):
        if vary == "arrival_rate":
            return exactly(fork.replace(arrivals=sj.Poisson(rate=value)))
        return exactly(fork.replace(branches=[sj.Exponential(rate=value), branches[1]]))

    values = values_for(vary, fork, 1 if vary == "arrival_rate" else branches[0].rate)[12::2]
    return Question(fork, vary, values, answer, ("", "", "branches[0].", "branches[1]."), EXACT)


def of_part(draw):
    """A part of a fork's only branch, which is solved exactly as a network."""
    parts = [sj.Station(draw.exponential(0.2, 0.9), speed=draw.speed()) for _ in range(2)]
    is_series, number = draw.random() < 0.5, draw.randint(0, 1)
    quantity = draw.choice(["servers", "service_rate"])

    def fork(parts):
        again = sj.Jackson(service=parts, routing=[[0, 0.7], [0.2, 0]])
        return sj.ForkJoin(sj.Poisson(rate=0.8), [sj.Series(parts) if is_series else again])

    def answer(value):
        is_count = quantity == "servers"
        change = {"servers": value} if is_count else {"service": sj.Exponential(rate=value)}
        changed = [p._replace(**change) if n == number else p for n, p in enumerate(parts)]
        return exactly(fork(changed))

    vary = f"branches[0].{'parts' if is_series else 'service'}[{number}].{quantity}"
    values = values_for(vary, fork(parts), parts[number].service.rate)
    return Question(fork(parts), vary, values, answer, ("", "branches[0]."), EXACT)


def of_lone_station(draw):
    """A station with any arguments, which is solved exactly as a queue."""
    queue = draw.queue()
    quantity = draw.choice(["servers", "capacity", "service_rate"])
    place = draw.choice(["stations[a]", "branches[0]"])

    def respelt(queue):
        station = sj.Station(**{k: v for k, v in queue._parameters.items() if k != "arrivals"})
        if place == "branches[0]":
            return sj.ForkJoin(queue.arrivals, [station])
        return sj.Network({"a": station}, arrivals=queue.arrivals)

    def answer(value):
        return exactly(respelt(changed_queue(queue, quantity, value)))

    values, vary = values_for(quantity, queue, 1), f"{place}.{quantity}"
    return Question(respelt(queue), vary, values, answer, ("", f"{place}."), EXACT)


def of_trace_with_rules(draw):
    """A log at a station with a speed, or with a fixed patience, setup or vacation."""
    time = sj.Deterministic(value=draw.choice([0.3, 1.1, 2.7]))
    rules = {"speed": draw.speed(0.4), draw.choice(["patience", "setup", "vacation"]): time}
    return of_trace(draw, rules | {"discipline": draw.choice(["fifo", "fifo", "lifo"])})


def short_log(draw):
    count = draw.randint(5, 40)
    times = np.cumsum([draw.choice([0, 0, 1, 1, 2, 5]) for _ in range(count)])
    return sj.Trace(times / 2, [draw.choice([1, 1, 2, 3, 9]) / 2 for _ in range(count)])


def of_replayed_fleet(draw):
    trace = short_log(draw)
    options = {
        "balancer": draw.choice(["round-robin", "least-connections"]),
        "replicas": draw.randint(2, 4),
        "pace": draw.choice([1, 0.5, 2]),
        "traffic": draw.choice([1, 2]),
        "spread": False,
    }
    vary, values = draw.choice(["replicas", "servers"]), list(range(1, 1 + MOST))
    return Question(
        trace, vary, values, lambda n: sj.replay(trace, **options | {vary: n}), options=options
    )


def of_replayed_autoscaler(draw):
    trace = short_log(draw)
    rule = {"target": draw.choice([0.4, 0.7]), "most": 8, "every": 2, "cooldown": 4, "startup": 1}
    name, values = draw.choice(
        [
            ("target", [percent / 100 for percent in range(100, 0, -1)]),
            ("least", list(range(1, 9))),
            ("most", list(range(1, 9))),
            ("cooldown", [0, 2]),
        ]
    )

    def answer(value):
        return sj.replay(trace, autoscaler=sj.Autoscaler(**rule | {name: value}), spread=False)

    options = {"autoscaler": sj.Autoscaler(**rule), "spread": False}
    return Question(trace, f"autoscaler.{name}", values, answer, options=options)


def of_trace(draw, rules=()):
    trace = short_log(draw)
    orders = ["fifo", "fifo", "lifo", "shortest-first", "srpt", "processor-sharing"]
    options = {"discipline": draw.choice(orders), "spread": False} | dict(rules)
    vary = draw.choice(["servers", "servers", "capacity"])
    options |= {"servers": 2} if vary == "capacity" else {"capacity": draw.sometimes(6)}

    def answer(value):
        changes = {vary: value}
        if options.get("capacity"):
            changes["capacity"] = max(options["capacity"], value)
        return sj.replay(trace, **options | changes)

    least = options.get("servers", 1)
    return Question(trace, vary, list(range(least, least + MOST)), answer, options=options)


EXACT = {"method": "exact"}
KINDS = {
    "queue": of_queue,
    "window": of_window,
    "roster": of_roster,
    "classes": of_classes,
    "network": of_network,
    "all stations": of_all_stations,
    "fork": of_fork,
    "part": of_part,
    "lone station": of_lone_station,
    "fleet": of_fleet,
    "all fleets": of_all_fleets,
    "replayed fleet": of_replayed_fleet,
    "replayed autoscaler": of_replayed_autoscaler,
    "trace": of_trace,
    "trace with rules": of_trace_with_rules,
}


def results_of(question):
    """The result at each value, None where it is overloaded. Raises if one has no exact result."""
    results = []
    for value in question.values:
        try:
            results.append(question.answer(value))
        except sj.UnstableError:
            results.append(None)
    return results


def some_metric(draw, question):
    name = draw.choice(QUANTITIES) + draw.choice(FIGURES)
    prefix = draw.choice(question.prefixes)
    names = draw.choice([[name, name, *SHARES, "throughput"], [name]])
    return prefix + draw.choice(names)


def targets_for(draw, question, results):
    """One or two that some value meets, each with the figures of its metric at every value."""
    targets = {}
    known = draw.choice([i for i, result in enumerate(results) if result is not None])
    for _ in range(draw.choice([1, 1, 2])):
        name = some_metric(draw, question)
        with suppress(sj.MethodError, sj.ConvergenceError):
            figures = [result and result[name] for result in results]
            is_good = any(word in name for word in ("service_level", "throughput", "cdf"))
            side = "at_least" if is_good != (draw.random() < 0.15) else "at_most"
            limit = figures[known] * (1 + (1e-4 if side == "at_most" else -1e-4))
            is_share = name.endswith(("sf(1)", "cdf(2)", *SHARES))
            if 1e-7 < limit < (0.9998 if is_share else math.inf):
                targets[side, name] = limit, figures
    return targets


def passing(targets, count):
    def meets(side, figure, limit):
        return figure is not None and (figure <= limit if side == "at_most" else figure >= limit)

    return [
        index
        for index in range(count)
        if all(
            meets(side, figures[index], limit) for (side, _), (limit, figures) in targets.items()
        )
    ]


def check(question, targets):
    """Raises unless `size` meets the targets with no more room than the best value tried."""
    sides = {"at_most": {}, "at_least": {}}
    for (side, name), (limit, _) in targets.items():
        sides[side][name] = limit
    first = passing(targets, len(question.values))[0]
    best, vary = question.values[first], question.vary
    is_greatest = vary.endswith(("arrival_rate", "traffic", "users", "target", "batching.least"))
    try:
        found = sj.size(question.subject, vary, **sides, **question.options)
    except sj.ModelError as error:
        # Where the targets hold up to overload or without end, no value is the last.
        is_last = first == 0 or next(iter(targets.values()))[1][first - 1] is None
        if (
            is_last
            and "no target bounds" in str(error)
            and not vary.endswith(("servers", "replicas", "capacity"))
        ):
            return
        raise AssertionError(f"{best} meets {sides}, but: {error}") from None

    result = question.answer(found.value)
    for name, limit in sides["at_most"].items():
        assert result[name] <= limit * (1 + 1e-7), (sides, found)
    for name, limit in sides["at_least"].items():
        assert result[name] >= limit * (1 - 1e-7), (sides, found)
    if isinstance(best, dict):
        assert question.total(found.value) == question.total(best), (sides, best, found)
    elif not (
        first == 0
        and vary.endswith(("rate", "users", "pace", "traffic"))
        and "overload" in "".join(found.notes)
    ):
        more, less = (best, found.value) if is_greatest else (found.value, best)
        assert more <= less * (1 + 1e-6), (sides, best, found)


def check_seed(kind, seed, questions=3, kinds=KINDS):
    """Checks some targets of one random model, and returns how many."""
    draw = Draw(f"{kind} {seed}")
    question = kinds[kind](draw)
    try:
        results = results_of(question)
    except sj.MethodError:
        return 0
    checked = 0
    for _ in range(questions if any(results) else 0):
        if targets := targets_for(draw, question, results):
            check(question, targets)
            checked += 1
    return checked
