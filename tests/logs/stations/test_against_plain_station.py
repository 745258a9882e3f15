"""Replays with pools and batches, request by request, against a plain simulator."""

import random
from fractions import Fraction

import numpy as np
import pytest

import sojourn as sj
from logs.stations import plain_station as plain
from support.approx import approx

ORDERS = ("fifo", "fifo", "lifo", "priority", "shortest-first")
PACES = tuple(map(Fraction, ("1", "1", "2", "1/2")))


class Draw(random.Random):
    """`fineness` is the number of steps in a unit of time. Few steps make many ties."""

    def __init__(self, seed, fineness):
        super().__init__(seed)
        self.fineness = fineness

    def time(self, most):
        return Fraction(self.randint(1, most * self.fineness), self.fineness)

    def sometimes(self, value, chance=0.3):
        return value if self.random() < chance else None

    def customers(self):
        now, found = self.choice([0, 3]), []
        for number in range(self.randint(10, 50)):
            now += 0 if self.random() < 0.35 else self.time(2)
            kind = "abc"[number] if number < 3 else self.choice("abc")
            found.append(plain.Customer(number, Fraction(now), self.time(6), kind))
        return found

    def pool(self, name, has_shifts):
        shifts = [(0, self.randint(1, 2))]
        if has_shifts and self.random() < 0.7:
            for count in [*(self.randint(0, 3) for _ in range(4)), 1]:
                shifts.append((shifts[-1][0] + self.time(8), count))
        skills = self.choice(["a", "b", "c", "ab", "bc", "abc"])
        return plain.Pool(name, shifts, skills, self.choice(PACES))

    def station(self, kind):
        pools = [self.pool(name, "shifts" in kind) for name in "pqr"[: self.randint(1, 3)]]
        if {*"".join(pool.skills for pool in pools)} != {*"abc"}:
            pools[0].skills = "abc"
        orders = ("preemptive", "srpt") if "preemption" in kind else ORDERS
        station = plain.Station(pools, self.choice(orders), patience=self.sometimes(self.time(5)))
        station.interrupts = "shifts" in kind and self.random() < 0.5
        station.room = self.sometimes(self.randint(9, 12)) or station.room
        if "batches" in kind:
            station.most = self.randint(2, 4)
            station.least = self.randint(1, station.most)
            station.delay = self.sometimes(self.time(3), 0.5)
            station.speed = self.choice([(1,), (1, Fraction(1, 2), Fraction(1, 4))])
        return station


def arguments_of(station, by_balking):
    def servers(pool):
        times, counts = zip(*pool.shifts, strict=True)
        lengths = [*map(float, np.diff(times)), 1000]
        return sj.Schedule(values=counts, durations=lengths) if counts[1:] else counts[0]

    arguments = {
        "pools": {
            pool.name: sj.Pool(servers(pool), skills=[*pool.skills], pace=float(pool.pace))
            for pool in station.pools
        },
        "discipline": station.discipline,
        "patience": station.patience and float(station.patience),
        "shift_end": "interrupt" if station.interrupts else "finish",
    }
    if station.most > 1:
        delay = station.delay and float(station.delay)
        arguments["batching"] = sj.Batching(station.most, least=station.least, delay=delay)
        arguments["speed"] = [float(speed) for speed in station.speed]
    if station.room < np.inf:
        limit = {"balking": [0] * station.room + [1]} if by_balking else {"capacity": station.room}
        arguments |= limit
    return arguments


def column(values):
    return np.array([np.nan if value is None else float(value) for value in values])


def check(kind, seed, fineness):
    draw = Draw(f"{kind} {seed}", fineness)
    customers, station = draw.customers(), draw.station(kind)
    trace = sj.Trace(
        column(each.arrival for each in customers),
        column(each.work for each in customers),
        classes=[each.kind for each in customers],
    )
    result = sj.replay(trace, spread=False, **arguments_of(station, by_balking=seed % 2))
    station.serve(customers)

    # After a tie that the rules leave open, only those who had left before it are compared.
    customers = [c for c in customers if (c.departure or c.arrival) <= station.first_doubt]
    table = result.customers.iloc[[each.number for each in customers]]
    for name in ("start", "departure"):
        replayed = table[name].astype("Float64").to_numpy(float, na_value=np.nan)
        np.testing.assert_allclose(replayed, column(getattr(c, name) for c in customers), 1e-12)
    assert table["pool"].fillna("").tolist() == [each.pool or "" for each in customers]
    assert table["lost"].tolist() == [each.is_lost for each in customers]
    if station.first_doubt < np.inf:
        return
    staffed = sum(pool.staffed for pool in station.pools)
    for pool in station.pools:
        expected = float(pool.busy / pool.staffed) if pool.busy else 0
        assert result[f"pools[{pool.name}].utilization"] == approx(expected)
    for name in "abc":
        busy = sum(each.busy for each in customers if each.kind == name)
        assert result[f"classes[{name}].utilization"] == approx(float(busy / staffed))


KINDS = ("pools", "shifts", "preemption", "preemption, shifts", "batches", "batches, shifts")


@pytest.mark.parametrize("fineness", [1, 4096])
@pytest.mark.parametrize("kind", KINDS)
def test_each_request_meets_what_the_rules_say(kind, fineness):
    for seed in range(12):
        check(kind, seed, fineness)
