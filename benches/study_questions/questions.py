"""Ordinary questions, of every verb. Each ends in the text that its user would read."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from systems import DAY, KINDS, Draw

import sojourn as sj

_VARIED = {
    "fleet": "replicas",
    "language_model": "replicas",
    "skills": "pools[all].servers",
    "tiers": "stations[app].servers",
    "department": "stations[doctor].servers",
    "line": "stations[b].capacity",
    "calls": "stations[db].servers",
    "fork": "arrival_rate",
}
"""What `size` looks for, where that is not `servers`."""


class Question(NamedTuple):
    kind: str
    subject: object
    ask: Callable[[], Any]


def question(seed: int) -> Question:
    draw = Draw(seed)
    verbs = [solve] * 10 + [size] * 4 + [sweep, transient, transient, replay, replay, staff]
    return draw.random.choice(verbs)(draw)


def system(draw: Draw, kinds: tuple[str, ...] = KINDS) -> tuple[str, Any]:
    kind = draw.random.choice(kinds)
    return kind, getattr(draw, kind)()


def solve(draw: Draw) -> Question:
    kind, model = system(draw)
    return Question(f"solve: {kind}", model, partial(sj.solve, model, seed=1))


def size(draw: Draw) -> Question:
    kind, model = system(draw)
    target = {"response.p99": draw.mean * draw.spread(8, 30)}
    if kind == "language_model":
        target = {"first_token.p99": 1}
    elif kind == "fork":
        target = {"response.p99": 20 / draw.rate}
    elif kind == "line":
        target = {"prob_loss": 0.1}
    varied = _VARIED.get(kind, "servers")
    return Question(f"size: {kind}", model, partial(sj.size, model, varied, at_most=target, seed=1))


def sweep(draw: Draw) -> Question:
    kind, model = system(draw, ("queue", "fleet", "classes", "batches"))
    over = {"arrival_rate": [draw.rate * share for share in (0.6, 0.7, 0.8, 0.9, 1)]}
    ask = partial(sj.sweep, model, over, metrics=["response.mean", "response.p99"], seed=1)
    return Question(f"sweep: {kind}", model, ask)


def transient(draw: Draw) -> Question:
    kind, model = system(draw, ("queue", "queue", "fleet", "client"))
    span = draw.random.choice(("spike", "spike", "day", "day", "week"))
    rates = draw.spike() if span == "spike" else draw.daily_rates(1 if span == "day" else 7)
    model = model.replace(arrivals=sj.Poisson(rate=rates))
    return Question(f"transient: {kind}, a {span}", model, partial(sj.transient, model, seed=1))


def replay(draw: Draw) -> Question:
    rows, rng = round(draw.spread(1e4, 2e6)), np.random.default_rng(draw.random.getrandbits(32))
    times = rng.exponential(1 / draw.rate, rows).cumsum()
    trace = sj.Trace(times, draw.mean * rng.lognormal(-0.5, 1, rows))
    asks = {
        "replay": partial(sj.replay, trace, servers=draw.servers),
        "size": partial(sj.size, trace, "servers", at_most={"wait.p99": draw.mean}),
        "analyze": partial(sj.analyze, trace, servers=draw.servers),
    }
    verb = draw.random.choice(list(asks))
    return Question(f"{verb}: a log", f"{rows:,} rows on {draw.servers} servers", asks[verb])


def staff(draw: Draw) -> Question:
    days, handle_time = draw.random.choice((1, 7)), draw.spread(120, 900)
    shares = draw.daily_rates(days).values / draw.rate
    starts = pd.date_range("2030-01-07", periods=len(shares), freq=f"{DAY // 24}s")
    volumes = shares * draw.load * draw.servers / handle_time * 3600
    forecast = pd.DataFrame({"start": starts, "calls": volumes.round()})
    options = {"carry_over": draw.chance(0.5), "patience": 180 if draw.chance(0.6) else None}
    ask = partial(sj.staff, forecast, handle_time=handle_time, **options)
    kind = "with carry-over" if options["carry_over"] else "by interval"
    return Question(f"staff: {kind}", f"{days} days, about {draw.servers} agents, {options}", ask)
