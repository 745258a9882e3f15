"""What the report leads with: the decision, and every caveat that could change it."""

from collections.abc import Iterator

from .._logs.coarse import finer_stamps
from .._logs.wording import counted
from .._results.metrics import TIMES, parse_metric
from .analysis import Analysis
from .users import MOST_USERS
from .words import figure, series

Rows = list[list[str]]


def with_unit(metric: str, value: float) -> str:
    parsed = parse_metric(metric)
    is_time = parsed.quantity in TIMES and parsed.figure in ("mean", "std", "ppf")
    return figure(value) + " s" * is_time


def answer(a: Analysis) -> list[str]:
    if a.waiting:
        return [f"No number of servers can be given yet. {a.waiting}"]
    mean = (
        "takes " + figure(a.replay["response.mean"])
        if a.sharing
        else "waits " + figure(a.replay["wait.mean"])
    )
    waits = (
        f"On {counted(a.servers, 'server')}, this log {mean} s on average, and 99% of it is done "
        f"within {figure(a.replay['response.p99'])} s."
    )
    if not a.targets:
        return [waits]
    goal = series(
        [f"{name} {side} {with_unit(name, bound)}" for name, side, bound in a.targets.each]
    )
    replayed, independent, textbook = a.views
    if replayed.needed is None:
        first = f"No number of servers gives this log {goal}: {replayed.unmet}"
    else:
        first = f"For {goal}, this log needs {counted(replayed.needed, 'server')}."
    if not a.models_apply:
        return [" ".join([first.rstrip(".") + ".", *_users(a)]), waits]
    models = [
        f"{label} {'finds none' if view.needed is None else f'says {view.needed:,}'}"
        for label, view in (("The independent model", independent), ("M/M/c", textbook))
    ]
    return [first.rstrip(".") + ".", f"{series(models)}. {waits}"]


def _users(a: Analysis) -> Iterator[str]:
    if a.users_met is not None:
        servers, most = a.users_met
        who = counted(most, "user") if most else "not even one user"
        limit = "at least " if most == MOST_USERS else "up to " if most else ""
        yield f"On {counted(servers, 'server')}, {limit}{who} would meet the target (simulated)."


def caveats(a: Analysis) -> list[str]:
    found = list(a.trace._recording.caveats)
    if a.trace._observed:
        found.append(a.trace._observed.fit)
    elif a.trace._recording.includes_waiting and not a.waiting:
        found.append(
            "These durations are response times, and are taken for service times because they show "
            "no sign of waiting. If requests did queue, give --observed-servers."
        )
    if a.closed:
        assert a.trace._users
        found.append(
            f"This is a closed loop: each of {counted(len(a.trace._users.names), 'user')} waits "
            "for its reply, in the replay too. Independent visitors would not hold back like that."
        )
    if a.sharing:
        found.append("The servers are shared cores, so nobody waits: judge by the response time.")
    if a.step and a.extremes:
        found.append(_coarse_stamps(a, a.step, *a.extremes))
    return list(dict.fromkeys([*found, *(() if a.waiting else a.misreadings)]))


def _coarse_stamps(a: Analysis, step: float, even: float | None, stamped: float | None) -> str:
    ends = ["no number" if value is None else figure(value) for value in (even, stamped)]
    what = "the servers needed are" if a.targets else "response.p99, in seconds, is"
    return (
        f"The stamps are in steps of {figure(step)} s, so arrivals are spread at random within "
        f"each. That leaves a range: {what} {ends[0]} if they came evenly, and {ends[1]} if they "
        f"came as stamped. To close it, {finer_stamps(a.trace)}."
    )


def target_rows(a: Analysis) -> Rows:
    """The targets' metrics in the replay, on the counts around the answer."""
    needed = a.views[0].needed
    if needed is None:
        return []
    names = list(dict.fromkeys(name for name, _, _ in a.targets.each))
    rows = [["servers", *names, "target"]]
    for servers in range(max(needed - 2, 1), needed + 3):
        result = a.views[0].on(servers)
        met = "met" if a.targets.met_by(result) else "missed"
        rows.append([f"{servers:,}", *(with_unit(name, result[name]) for name in names), met])
    return rows
