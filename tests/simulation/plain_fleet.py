"""A fleet of first-come-first-served replicas, written plainly and apart from the engine."""

import math
from dataclasses import dataclass, field


@dataclass
class Replica:
    started: float
    ready: float
    free_at: list
    pace: float = 1.0
    removed: float = math.inf
    stays: list = field(default_factory=list)
    """The arrival, the start and the departure of each of its requests."""

    def in_flight(self, now):
        return sum(departure > now for _, _, departure in self.stays)

    def serve(self, arrival, work):
        start = max(arrival, min(self.free_at))
        self.free_at[self.free_at.index(min(self.free_at))] = start + work / self.pace
        self.stays.append((arrival, start, start + work / self.pace))
        return start + work / self.pace - arrival

    @property
    def ended(self):
        return max([self.removed, *(departure for _, _, departure in self.stays)])


class PlainFleet:
    def __init__(self, servers, replicas, balancer, pace=None, capacity=math.inf, autoscaler=None):
        self.servers, self.balancer, self.capacity = servers, balancer, capacity
        self.all = [Replica(0, 0, [0] * servers, each) for each in pace or [1] * replicas]
        self.autoscaler, self.wishes, self.last_choice = autoscaler, [], -1

    def responses(self, times, works):
        """The response of each request. It is infinite for one that is lost."""
        found = []
        for time, work in zip(times, works, strict=True):
            self.look_until(time)
            replica = self.choose(time)
            is_full = replica.in_flight(time) >= self.capacity
            found.append(math.inf if is_full else replica.serve(time, work))
        self.end = max(stay[2] for replica in self.all for stay in replica.stays)
        self.look_until(self.end)
        return found

    def choose(self, now):
        ready = [each for each in self.all if each.ready <= now < each.removed]
        first = self.last_choice + 1 if self.last_choice + 1 < len(ready) else 0
        order = [*range(first, len(ready)), *range(first)]
        if self.balancer == "least-connections":
            order.sort(key=lambda position: ready[position].in_flight(now))
        self.last_choice = order[0]
        return ready[order[0]]

    def look_until(self, time):
        while self.autoscaler and (now := (len(self.wishes) + 1) * self.autoscaler.every) <= time:
            self.look(now, self.autoscaler)

    def look(self, now, rule):
        opened = max(now - (rule.window or rule.every), 0)
        first, full = (1, self.servers) if rule.metric == "utilization" else (0, 1)
        stays = (stay for replica in self.all for stay in replica.stays)
        time = sum(max(min(stay[2], now) - max(stay[first], opened), 0) for stay in stays)
        needed = time / full / (now - opened) / rule.target
        alive = [each for each in self.all if each.removed == math.inf]
        count = len(alive)
        wish = count if abs(needed / count - 1) <= rule.tolerance else math.ceil(needed - 1e-9)
        wish = min(max(wish, rule.least), rule.most)
        self.wishes.append((now, wish))
        for _ in range(count, min(wish, max(2 * count, count + 4))):
            self.all.append(Replica(now, now + rule.startup, [0] * self.servers))
        for replica in alive[max(w for made, w in self.wishes if now - made <= rule.cooldown) :]:
            replica.removed = now

    def replica_time(self, since):
        """The time of all replicas, from when they `started` or were `ready` until they ended."""
        return sum(max(min(each.ended, self.end) - getattr(each, since), 0) for each in self.all)
