"""Random questions for `size` about pools, buffers, batches and the classes of a network."""

import itertools

import sojourn as sj
from planning.random_sizings import EXACT, Question, exactly, short_log, with_stations


def in_order_of_cost(ranges, total, spare):
    """The ways to choose a count for each name that cost less than `spare` above the least."""
    ways = (dict(zip(ranges, each, strict=True)) for each in itertools.product(*ranges.values()))
    ways = sorted(ways, key=total)
    return [way for way in ways if total(way) < total(ways[0]) + spare]


def of_replayed_pools(draw):
    log = short_log(draw)
    kinds = ["a", "b", *(draw.choice("ab") for _ in log.times[2:])]
    trace = sj.Trace(log.times, log.durations, classes=kinds)
    skills = {"a": "a", "b": "b", "both": None}
    paces = {name: draw.choice([1, 1, 0.25, 2]) for name in skills}
    rules = {"discipline": draw.choice(["fifo", "priority", "preemptive"]), "spread": False}
    rules["patience"] = draw.sometimes(2)

    def pools(counts):
        return {n: sj.Pool(counts.get(n, 1), skills=skills[n], pace=paces[n]) for n in skills}

    def answer(counts):
        return sj.replay(trace, pools=pools(counts), **rules)

    options, name = rules | {"pools": pools({})}, draw.choice([*skills, None, None])
    if name is not None:
        vary = f"pools[{name}].servers"
        return Question(trace, vary, [*range(1, 9)], lambda n: answer({name: n}), options=options)
    costs = {"both": draw.choice([1, 1.25, 1.5]), "b": draw.choice([1, 1.125])}

    def total(counts):
        return sum(costs.get(name, 1) * count for name, count in counts.items())

    values = in_order_of_cost(dict.fromkeys(skills, range(1, 6)), total, 4)
    return Question(
        trace, "pools.servers", values, answer, ("",), options | {"costs": costs}, total
    )


def of_replayed_batches(draw):
    trace = short_log(draw)
    rule = {"most": 6, "delay": draw.sometimes(1.5, 0.5)}
    options = {"speed": draw.speed(0.5), "balking": draw.sometimes([0] * 7 + [1]), "spread": False}
    name, values = draw.choice([("most", [*range(1, 12)]), ("least", [*range(6, 0, -1)])])

    def answer(value):
        return sj.replay(trace, batching=sj.Batching(**rule | {name: value}), **options)

    given = options | {"batching": sj.Batching(**rule)}
    return Question(trace, f"batching.{name}", values, answer, options=given)


def of_line(draw):
    """Machines with buffers between them, which are solved as a chain."""
    stations = {
        name: sj.Station(draw.exponential(0.3, 1.5), capacity=2, when_full="block") for name in "ab"
    }
    line = sj.Network(stations, {"a": {"b": 1}}, arrivals=sj.Poisson(rate=draw.between(0.4, 1.5)))
    prefixes = ("", "", "stations[a].", "stations[b].")

    def answer(places):
        return exactly(with_stations(line, **{k: {"capacity": n} for k, n in places.items()}))

    if draw.random() < 0.5:
        vary = "stations[b].capacity"
        return Question(line, vary, [*range(1, 5)], lambda n: answer({"b": n}), prefixes, EXACT)
    values = in_order_of_cost(dict.fromkeys("ab", range(1, 4)), lambda way: sum(way.values()), 3)
    return Question(line, "capacity", values, answer, prefixes, EXACT)


def of_classes_in_a_network(draw):
    """An open class and a closed one, in product form."""
    means = {name: draw.between(0.2, 0.8) for name in ("web", "db", "heavy")}

    def site(rate=0.5, users=3, servers=1, heavy=means["heavy"]):
        web = sj.Station(sj.Exponential(mean=means["web"]), servers=servers)
        db = sj.Station(sj.Exponential(mean=means["db"]), discipline="processor-sharing")
        classes = {
            "api": sj.CustomerClass(sj.Poisson(rate=rate), {"db": sj.Exponential(mean=heavy)}),
            "staff": sj.CustomerClass(users=users, think=sj.Exponential(mean=2)),
        }
        return sj.Network({"web": web, "db": db}, {"web": {"db": 1}}, classes=classes)

    vary, values, model_at = draw.choice(
        [
            ("classes[staff].users", [*range(12, 0, -1)], lambda n: site(users=n)),
            ("stations[web].servers", [1, 2, 3], lambda n: site(servers=n)),
            ("classes[api].arrival_rate", [1.2, 1, 0.8, 0.5, 0.2], lambda x: site(rate=x)),
            ("stations[db].classes[api].service_rate", [0.6, 1, 2, 4], lambda x: site(heavy=1 / x)),
        ]
    )
    prefixes = ("classes[api].", "classes[staff].", "stations[db].classes[staff].")
    return Question(site(), vary, values, lambda value: exactly(model_at(value)), prefixes, EXACT)


KINDS = {
    "replayed pools": of_replayed_pools,
    "replayed batches": of_replayed_batches,
    "line": of_line,
    "classes in a network": of_classes_in_a_network,
}
