"""A station with pools and batches, followed from instant to instant in exact fractions.

It is written from the rules in the manual, shares nothing with the engine, and is slow.
"""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(eq=False)
class Customer:
    number: int
    arrival: Fraction
    work: Fraction
    """The work that is left."""
    kind: str = "a"
    start: Fraction | None = None
    departure: Fraction | None = None
    pool: str | None = None
    busy: Fraction = Fraction(0)
    is_lost: bool = False
    gave_up: bool = False
    is_overdue: bool = False
    """Whether it may start a batch of any size."""
    sent_back: int = 0
    """If it was interrupted, the count of interruptions so far. The last goes back to the head."""


@dataclass(eq=False)
class Pool:
    name: str
    shifts: list
    """Pairs of a time, from 0 on, and the servers from then."""
    skills: str = "abc"
    pace: Fraction = Fraction(1)
    batches: list = field(default_factory=list)
    busy: Fraction = Fraction(0)
    staffed: Fraction = Fraction(0)
    servers: int = 0

    def change_shift(self, now):
        self.servers = [count for time, count in self.shifts if time <= now][-1]


@dataclass(eq=False)
class Batch:
    members: list
    started: Fraction
    work: Fraction


@dataclass
class Station:
    pools: list
    discipline: str = "fifo"
    most: int = 1
    least: int = 1
    delay: Fraction | None = None
    speed: tuple = (1,)
    """The speed of a batch, by its size."""
    room: float = math.inf
    patience: Fraction | None = None
    interrupts: bool = False

    def serve(self, customers):
        """Fills in what each customer met. The log's last batch starts when all else is over."""
        self.pools.sort(key=lambda pool: (len(pool.skills), -pool.pace, pool.name))
        self.now, self.line, self.interruptions = customers[0].arrival, [], itertools.count(1)
        self.first_doubt = math.inf
        """The first time at which two pools came free together. Either may choose first."""
        coming = list(customers)
        while coming or self.line or self.running():
            if not coming and self.is_stuck():
                self.end_delays(self.line, together=True)
            self.pass_to(min(self.next_times(coming)))
            self.finish()
            self.change_shifts()
            if self.delay is not None:
                self.end_delays([c for c in self.line if c.arrival + self.delay <= self.now])
            self.let_go()
            while coming and coming[0].arrival == self.now:
                self.arrive(coming.pop(0))

    def end_delays(self, customers, together=False):
        for customer in sorted(customers, key=lambda each: each.number):
            customer.is_overdue = customer in self.line
            if not together:
                self.dispatch()
        self.dispatch()

    def running(self):
        return [(pool, batch) for pool in self.pools for batch in pool.batches]

    def rate(self, pool, batch):
        return pool.pace * self.speed[min(len(batch.members), len(self.speed)) - 1]

    def rank(self, customer):
        if self.discipline in ("priority", "preemptive"):
            return customer.kind, customer.number
        if self.discipline in ("shortest-first", "srpt"):
            return customer.work, customer.number
        return (-customer.number if self.discipline == "lifo" else customer.number,)

    def waiting_for(self, pool):
        able = [each for each in self.line if each.kind in pool.skills]
        if self.discipline == "preemptive":
            return sorted(able, key=lambda each: (each.kind, -each.sent_back, each.number))
        if self.discipline == "srpt":
            return sorted(able, key=self.rank)
        return sorted(able, key=lambda each: (-each.sent_back, self.rank(each)))

    def is_free(self, pool):
        return len(pool.batches) < pool.servers

    def has_batch(self, pool):
        waiting = self.waiting_for(pool)
        return len(waiting) >= self.least or any(each.is_overdue for each in waiting)

    def is_stuck(self):
        may_give_up = self.patience is not None and any(c.start is None for c in self.line)
        may_move = self.running() or may_give_up or any(map(self.has_batch, self.pools))
        return self.delay is None and not may_move

    def next_times(self, coming):
        yield from (each.arrival for each in coming[:1])
        yield from (self.now + b.work / self.rate(pool, b) for pool, b in self.running())
        later = [time for pool in self.pools for time, _ in pool.shifts]
        for limit in (self.delay, self.patience):
            later += [each.arrival + limit for each in self.line if limit is not None]
        yield from (time for time in later if time > self.now)

    def pass_to(self, time):
        elapsed = time - self.now
        for pool in self.pools:
            pool.busy += elapsed * len(pool.batches)
            pool.staffed += elapsed * max(len(pool.batches), pool.servers)
        for pool, batch in self.running():
            batch.work -= elapsed * self.rate(pool, batch)
            for member in batch.members:
                member.work = batch.work
                member.busy += elapsed / len(batch.members)
        self.now = time

    def finish(self):
        done = [(pool, batch) for pool, batch in self.running() if batch.work == 0]
        if self.line and len({pool for pool, _ in done}) > 1:
            self.first_doubt = min(self.first_doubt, self.now)
        for pool, batch in done:
            pool.batches.remove(batch)
            for member in batch.members:
                member.departure = self.now
        self.dispatch()

    def change_shifts(self):
        """A server that goes interrupts the last to start, or under preemption the lowest."""
        is_preemptive = self.discipline in ("preemptive", "srpt")
        for pool in self.pools:
            pool.change_shift(self.now)
            while self.interrupts and len(pool.batches) > pool.servers:
                if is_preemptive:
                    batch = max(pool.batches, key=lambda batch: self.rank(batch.members[0]))
                else:
                    batch = max(
                        pool.batches, key=lambda b: (b.started, max(m.number for m in b.members))
                    )
                pool.batches.remove(batch)
                self.line += batch.members
                for member in reversed(batch.members):
                    member.sent_back, member.is_overdue = next(self.interruptions), True
                    member.work = batch.work
        self.dispatch()

    def dispatch(self):
        for pool in self.pools:
            while self.is_free(pool) and self.has_batch(pool):
                members = self.waiting_for(pool)[: self.most]
                self.line = [each for each in self.line if each not in members]
                self.begin(pool, members)

    def let_go(self):
        for each in list(self.line if self.patience is not None else ()):
            if each.start is None and each.arrival + self.patience <= self.now:
                self.line.remove(each)
                each.gave_up, each.departure = True, self.now

    def begin(self, pool, members):
        pool.batches.append(Batch([], self.now, members[0].work))
        for member in members:
            self.seat(member, pool, pool.batches[-1])

    def seat(self, customer, pool, batch):
        batch.members.append(customer)
        customer.pool, customer.sent_back, customer.is_overdue = pool.name, 0, False
        customer.start = self.now if customer.start is None else customer.start

    def arrive(self, customer):
        if len(self.line) + sum(len(batch.members) for _, batch in self.running()) >= self.room:
            customer.is_lost = True
        else:
            self.place(customer)

    def place(self, customer):
        able = [pool for pool in self.pools if customer.kind in pool.skills]
        for pool in (each for each in able if each.batches):
            batch = pool.batches[-1]
            if batch.started == self.now and len(batch.members) < self.most:
                return self.seat(customer, pool, batch)
        if self.discipline in ("preemptive", "srpt") and not any(map(self.is_free, able)):
            served = [(pool, batch) for pool, batch in self.running() if pool in able]
            pool, batch = max(served, key=lambda p: self.rank(p[1].members[0]), default=(0, 0))
            if batch and self.rank(customer)[0] < self.rank(batch.members[0])[0]:
                pool.batches.remove(batch)
                self.begin(pool, [customer])
                batch.members[0].sent_back = next(self.interruptions)
                return self.place(batch.members[0])
        self.line.append(customer)
        return self.dispatch()
