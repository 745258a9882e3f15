"""The random parts of a system, and a method for each kind of system."""

import math

import sojourn as sj

ORDERS = ("fifo", "lifo", "random", "shortest-first", "srpt", "processor-sharing")
BALANCERS = ("round-robin", "random", "least-connections", "two-choices", "two-draws")


class Draw:
    def __init__(self, source, unit, schedules, clients):
        self.source, self.unit, self.schedules, self.clients = source, unit, schedules, clients
        # Half of the systems keep to what exact methods know, so that there is a truth to hold.
        self.is_markov = self.chance(0.5)

    def choice(self, *options):
        return options[self.source.randint(0, len(options) - 1)]

    def chance(self, share):
        """False is the plainer choice, to which Hypothesis shrinks."""
        return self.source.randint(1, 100) > 100 * (1 - share)

    def between(self, low, high):
        return low + (high - low) * self.source.randint(0, 1000) / 1000

    def time(self, mean):
        mean *= self.unit
        kind = (
            "exponential"
            if self.is_markov
            else self.choice(
                "exponential", "erlang", "hyperexponential", "fixed", "weibull", "uniform"
            )
        )
        return {
            "exponential": lambda: sj.Exponential(mean=mean),
            "erlang": lambda: sj.Erlang(k=self.choice(2, 3), mean=mean),
            "hyperexponential": lambda: sj.HyperExponential(mean=mean, scv=self.between(1.5, 3)),
            "fixed": lambda: sj.Deterministic(value=mean),
            "weibull": lambda: sj.Weibull(mean=mean, scv=self.between(0.3, 1.5)),
            "uniform": lambda: sj.Uniform(low=0.3 * mean, high=1.7 * mean),
        }[kind]()

    def cycle(self, values):
        return sj.Schedule(values=values, durations=4 * self.unit, repeat=True)

    def arrivals(self, rate):
        if self.schedules and self.chance(0.1):
            return sj.Poisson(rate=self.cycle([0.5 * rate / self.unit, 1.5 * rate / self.unit]))
        kind = "poisson" if self.is_markov else self.choice("poisson", "poisson", "gaps", "batch")
        if kind == "gaps":
            return sj.Erlang(k=2, mean=self.unit / rate)
        if kind == "batch":
            return sj.Batch(gaps=sj.Exponential(mean=2 * self.unit / rate), size=2)
        return sj.Poisson(rate=rate / self.unit)

    def facility(self, orders=ORDERS):
        """The arguments of a station, and the work that it can do in unit time."""
        share = 0.12 if self.is_markov else 0.25
        servers = self.choice(1, 1, 2, 3, 6)
        given = {"servers": servers, "discipline": self.choice(*orders[:1] * 3, *orders)}
        work_rate, can_wait = servers, given["discipline"] != "processor-sharing"
        if self.chance(share):
            given["capacity"] = servers + 1 + self.choice(0, 1, 3, 10)
        if self.chance(share):
            # The work done in all never falls, so that there is one regime.
            given["speed"] = [1, self.between(0.6, 1.3)]
            work_rate *= given["speed"][min(servers, 2) - 1]
        if can_wait and self.chance(share):
            given["patience"] = self.time(self.between(0.5, 4))
        if can_wait and self.chance(share):
            given[self.choice("setup", "vacation")] = self.time(self.between(0.2, 1.5))
        if self.schedules and self.chance(0.1):
            given["servers"] = self.cycle([servers, servers + 1])
            given["shift_end"] = self.choice("finish", "interrupt")
        elif given.keys() == {"servers", "discipline"} and self.chance(0.05):
            given["servers"] = math.inf
        if self.chance(0.25):
            fleet, pace = self.fleet(is_unlimited=given["servers"] == math.inf)
            return given | fleet, work_rate * pace
        return given, work_rate

    def fleet(self, is_unlimited):
        """The arguments of a fleet, and a number of plain stations whose work it can surely do."""
        replicas = self.choice(2, 1, 2, 3, 5)
        given = {"replicas": replicas, "balancer": self.choice(*BALANCERS)}
        if self.chance(0.15):
            given["balancer_count"] = self.choice(2, 4)
        pace = self.choice(1, 1, 0.5, 2)
        if self.chance(0.2):
            given["pace"] = [pace, *(pace * self.choice(1, 1.5) for _ in range(replicas - 1))]
            return given, replicas * pace
        if pace != 1:
            given["pace"] = pace
        if self.schedules and self.chance(0.15):
            given["replicas"] = self.cycle([replicas + 2, replicas])
        elif self.chance(0.25):
            given["autoscaler"] = self.autoscaler(replicas + 2, is_unlimited)
        return given, replicas * pace

    def autoscaler(self, most, is_unlimited):
        by_requests = is_unlimited or self.chance(0.4)
        return sj.Autoscaler(
            self.between(1, 3) if by_requests else self.between(0.4, 0.7),
            metric="concurrency" if by_requests else "utilization",
            most=most,
            every=2 * self.unit,
            window=self.choice(2, 1, 5) * self.unit,
            startup=self.choice(0, 1, 3) * self.unit,
            cooldown=self.choice(0, 6) * self.unit,
        )

    def load(self, given):
        leaks = given.keys() & {"capacity", "patience"}
        return self.between(0.25, 1.4 if leaks else 0.8)

    def station(self, rate, orders=ORDERS):
        """A station for this many visits in unit time."""
        given, work_rate = self.facility(orders)
        return sj.Station(self.time(self.load(given) * work_rate / rate), **given)

    def client(self):
        """The argument `client`, or none. Its retries can add no more than a tenth to the load."""
        if not self.chance(self.clients):
            return {}
        given = {"retries": self.choice(0, 1, 3), "cancel": self.chance(0.5)}
        if not given["retries"] or self.chance(0.7):
            given["timeout"] = self.between(2, 8) * self.unit
        if given["retries"]:
            given |= {"budget": self.choice(0.1, 0.03), "growth": self.choice(2, 1)}
            given["backoff"] = self.time(self.between(0.1, 1)) if self.chance(0.7) else 0
        return {"client": sj.Client(**given)}

    def queue(self):
        given, work_rate = self.facility()
        given |= self.client()
        if given.keys() == {"servers", "discipline"} and self.chance(0.15):
            given = {"servers": work_rate, "retrial": self.time(self.between(0.3, 2))}
        return sj.Queue(self.arrivals(self.load(given) * work_rate), self.time(1), **given)

    def classes(self):
        given, work_rate = self.facility(("priority", "preemptive", *ORDERS))
        count, load = self.choice(1, 2, 2, 3), self.load(given)
        classes = {}
        for name in "abc"[:count]:
            mean = self.choice(1, 1, 0.5, 2)
            is_hasty = given["discipline"] != "processor-sharing" and self.chance(0.15)
            classes[name] = sj.CustomerClass(
                self.arrivals(load * work_rate / count / mean),
                self.time(mean),
                patience=self.time(2) if is_hasty else None,
            )
        return sj.MultiClass(classes, **given, **self.client())

    def routes(self):
        """A routing, and a bound on the visits of one trip to each station."""
        back = self.between(0.1, 0.4)
        again = 1 / (1 - back)
        return self.choice(
            ({}, {"a": 1}),
            ({"a": {"b": 1}}, {"a": 1, "b": 1}),
            ({"a": {"a": back}}, {"a": again}),
            ({"a": {"b": 1}, "b": {"a": back}}, {"a": again, "b": again}),
            ({"a": {"b": 0.5, "c": 0.3}, "b": {"c": 1}}, {"a": 1, "b": 0.5, "c": 0.8}),
        )

    def open_network(self):
        routing, visits = self.routes()
        stations = {name: self.station(count) for name, count in visits.items()}
        return sj.Network(stations, routing, arrivals=self.arrivals(1), **self.client())

    def closed_network(self):
        routing, visits = self.routes()
        stations = {name: self.station(count) for name, count in visits.items()}
        users = self.choice(1, 2, 5, 12)
        thinks = stations["a"]._facility.turns_away or self.chance(0.7)
        think = self.time(users * self.between(0.3, 1.2)) if thinks else None
        return sj.Network(stations, routing, users=users, think=think)

    def network_of_classes(self, with_calls=0.2):
        """Open and closed classes. Together they bring at most one trip in unit time."""
        if self.chance(with_calls):
            stations, routing = self.stations_with_calls(), {}
        else:
            (routing, visits), orders = self.routes(), (*ORDERS, "priority", "preemptive")
            stations = {name: self.station(count, orders) for name, count in visits.items()}
        client = self.client().get("client")
        count = self.choice(2, 1, 2, 3)
        classes = {
            name: self.class_in(stations, routing, 1 / count, has_own_way=name != "x")
            for name in "xyz"[:count]
        }
        if any(each.users for each in classes.values()):
            client = None  # Users who time out send again, and can flood the stations.
        return sj.Network(stations, routing, classes=classes, client=client)

    def class_in(self, stations, routing, rate, has_own_way):
        """A class that asks no more of any station than the network's usual trip does."""
        if self.chance(0.4):
            users = self.choice(1, 2, 5)
            given = {"users": users, "think": self.time(users / rate)}
        else:
            given = {"arrivals": self.arrivals(rate)}
        name = self.choice(*stations)
        station = stations[name]
        if station.service is not None and self.chance(0.4):
            mean = station.service.mean() / self.unit
            given["service"] = {name: self.time(mean * self.between(0.3, 1))}
        if station.discipline != "processor-sharing" and self.chance(0.1):
            given["patience"] = {name: self.time(2)}
        if has_own_way and self.chance(0.4):
            share = self.choice(0, 0.5)
            given["routing"] = {
                name: {later: chance * share for later, chance in routes.items()}
                for name, routes in routing.items()
            }
        return sj.CustomerClass(**given)

    def call(self, name):
        if self.chance(0.6):
            return name
        return sj.Call(
            name, times=self.choice(1, 2, 3), chance=self.choice(1, 0.5), **self.client()
        )

    def caller(self, rate, calls):
        """A station whose callees have plenty of time for it. Its pool has workers to spare."""
        given, _ = self.facility()
        own = None if self.chance(0.2) else self.time(self.between(0.02, 0.1) / rate)
        if self.chance(0.3):
            return sj.Station(own, calls=calls, holds=False, **given)
        if self.chance(0.5):
            given = {"servers": self.choice(1, 2, 4), "patience": self.time(3)}
        elif not given.keys() & {"capacity", "patience"}:
            given = {"servers": 40, "replicas": self.choice(1, 2)}
        return sj.Station(own, calls=calls, **given)

    def stations_with_calls(self):
        """A gateway that calls a service and a database, which that service calls too."""
        api, db = self.call("api"), self.call("db")
        return {
            "gateway": self.caller(1, self.choice([api, db], [[api, db]], [api])),
            "api": self.caller(3, [self.choice("db", ["db", "db"])]),
            "db": self.station(10),
        }

    def calls(self):
        stations = self.stations_with_calls()
        if self.chance(0.3):
            users = self.choice(1, 3, 8)
            return sj.Network(stations, users=users, think=self.time(users))
        return sj.Network(stations, arrivals=self.arrivals(1), **self.client())

    def large_closed_network(self):
        """Hundreds of users at two bottlenecks, which are often equal."""
        order = self.choice("fifo", "processor-sharing")
        means = {"a": 1, "b": self.choice(1, 1, 0.99, 0.8)}
        self.is_markov |= order == "fifo"
        stations = {
            name: sj.Station(self.time(mean), discipline=order) for name, mean in means.items()
        }
        users = self.choice(50, 200, 500, 1000)
        think = self.time(users * self.between(0.2, 1.1)) if self.chance(0.5) else None
        return sj.Network(stations, {"a": {"b": 1}}, users=users, think=think)

    def branch(self, depth=0):
        kind = self.choice(
            *["bare"] * 3, "station", "station", *["series", "parallel", "jackson"][depth * 3 :]
        )
        if kind == "bare":
            return self.time(self.between(0.2, 0.7))
        if kind == "station":
            return self.station(1)
        if kind == "jackson":
            queues = [self.station(1.25), self.time(self.between(0.2, 0.5))]
            return sj.Jackson(service=queues, routing=[[0, 1], [0.2, 0]])
        parts = [self.branch(depth + 1) for _ in range(self.choice(1, 2, 2))]
        return sj.Series(parts) if kind == "series" else sj.Parallel(parts)

    def fork(self):
        count = self.choice(1, 2, 2, 2, 3)
        given = {}
        if self.chance(0.2):
            given["shared"] = self.choice(self.station, lambda rate: self.time(0.5 / rate))(count)
        if count > 1 and self.chance(0.35):
            given |= {"wait_for": self.source.randint(1, count - 1), "cancel": self.chance(0.5)}
        if count > 1 and self.chance(0.15):
            given["delays"] = [0] * (count - 1) + [self.between(0.2, 1.5) * self.unit]
        return sj.ForkJoin(self.arrivals(1), [self.branch() for _ in range(count)], **given)
