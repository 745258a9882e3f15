"""Systems whose stations also have pools, batches, balking and blocking."""

import math

import sojourn as sj

from .draw import ORDERS, Draw

_OF_A_FLEET = ("replicas", "balancer", "balancer_count", "pace", "autoscaler")


class DepartmentDraw(Draw):
    """No new argument lowers the work that a station can do, so the loads stay below 1."""

    skill = None
    """The name of a class that the system is sure to have, if it has classes."""
    may_wait_for_a_batch = False
    """Whether arrivals are sure to go on, so that a batch needs no delay."""
    stations_of_line = None
    """In a line with blocking, the number of stations so far."""

    def department(self):
        kind = self.choice(
            *("queue", "classes", "classes", "open_network", "closed_network"),
            *("network_of_classes", "network_of_classes", "calls", "fork"),
        )
        self.skill = {"classes": "a", "network_of_classes": "x"}.get(kind)
        self.may_wait_for_a_batch = kind in ("queue", "open_network")
        return getattr(self, kind)()

    def line_with_blocking(self):
        """Every station has limited room, and the first never blocks, so no circle is closed."""
        self.stations_of_line = 0
        kind = self.choice("open_network", "closed_network", "network_of_classes", "series")
        if kind == "network_of_classes":
            self.skill = "x"
            return self.network_of_classes(with_calls=0)
        if kind == "series":
            branch = sj.Series([self.station(1), self.station(1)])
            quorum = self.choice({}, {"wait_for": 1, "cancel": True})
            return sj.ForkJoin(self.arrivals(1), [branch, self.time(0.6)], **quorum)
        return getattr(self, kind)()

    def facility(self, orders=ORDERS):
        given, work_rate = super().facility(orders)
        is_shared = given["discipline"] == "processor-sharing"
        if not is_shared and given["servers"] != math.inf and self.chance(0.4):
            given["pools"] = self.pools(given.pop("servers"))
            if "capacity" in given:
                given["capacity"] += 2
        can_batch = not is_shared and given["discipline"] not in ("srpt", "preemptive")
        if can_batch and self.chance(0.35):
            given["batching"] = self.batching(given)
        if self.chance(0.25):
            given["balking"] = [0, *self.choice([0.2], [0, 0.3, 0.6], [0, 0.1, 0.5, 0.5, 0.5, 1])]
        if self.stations_of_line is not None:
            self.join_line(given)
        return given, work_rate

    def pools(self, servers):
        """The station's own servers, and one more who may have a single skill."""
        extra = {"pace": self.choice(1, 0.5, 2)}
        if self.skill and self.chance(0.7):
            extra["skills"] = [self.skill]
        count = self.cycle([0, 1]) if self.schedules and self.chance(0.1) else 1
        return {"all": sj.Pool(servers), "extra": sj.Pool(count, **extra)}

    def batching(self, given):
        most = self.choice(2, 3, 5)
        if self.chance(0.4):
            return sj.Batching(most, delay=self.between(0.1, 1) * self.unit)
        may_wait = self.may_wait_for_a_batch and "patience" not in given
        return sj.Batching(most, least=self.choice(1, 2) if may_wait else 1)

    def join_line(self, given):
        if given.get("servers") == math.inf:
            given["servers"] = 3
        if self.stations_of_line and self.chance(0.8):
            given["when_full"] = "block"
            for name in _OF_A_FLEET:
                given.pop(name, None)
        self.stations_of_line += 1
        servers = sj.Station(sj.Exponential(mean=1), **given)._facility.servers
        given["capacity"] = max(servers + self.choice(0, 1, 3), 2)
