"""What the report leads with: the decision, and every caveat that could change it."""

import re
from collections.abc import Iterator

import numpy as np

from .._logs.coarse import FEWEST, finer_stamps
from .._logs.replay.misreading import caveats_of
from .._logs.wording import counted, quoted, spelt
from .._results.metrics import TIMES, parse_metric
from .analysis import Analysis
from .document import Rows
from .users import MOST_USERS
from .words import figure, length_of_time, series

_OUT_OF_REACH = re.compile(r"no (?:value of .+? (?:gives|meets)|\S+ (?:were found that )?meet) ")
"""How `size` begins to say that no value meets the targets."""


def no_count(noun: str, verdict: str, reason: str | None) -> str:
    """The sentence on a failed sizing. `verdict` holds only if the targets are out of reach."""
    reason = str(reason).rstrip(".")
    if _OUT_OF_REACH.match(reason):
        return f"{verdict}: {reason}."
    return f"The search for the number of {noun} failed: {reason}."


def is_time(metric: str) -> bool:
    parsed = parse_metric(metric)
    return parsed.quantity in TIMES and parsed.figure in ("mean", "std", "ppf")


def with_unit(metric: str, value: float) -> str:
    return f"{figure(value)} s" if is_time(metric) else figure(value)


def answer(a: Analysis) -> list[str]:
    """The first paragraph. A log that does not fit the system it was read with says that first."""
    if a.waiting:
        return [f"No number of servers can be given yet. {a.waiting}"]
    sentences = [refutation(a), changes(a), *(_servers_needed(a) if a.targets else ())]
    if a.has_count:
        sentences.append(waits(a))
    elif not a.targets:
        sentences += what_to_ask(a)
    return list(filter(None, sentences))


def refutation(a: Analysis) -> str | None:
    return a.trace._observed.refutation if a.trace._observed else None


def changes(a: Analysis) -> str | None:
    """A sentence on the traffic and the pace, if they are not the log's."""
    pace = a.options.get("pace", 1)
    words = []
    if a.traffic != 1:
        words.append(f"{a.traffic:g} times the log's traffic")
    if pace != 1:
        words.append(f"services that are {pace:g} times as fast")
    return f"All figures are for {series(words)}." if words else None


def goal(a: Analysis) -> str:
    """The targets in words."""
    return series(
        [f"{name} {side} {with_unit(name, bound)}" for name, side, bound in a.targets.each]
    )


def waits(a: Analysis) -> str:
    verb, metric = ("takes", "response.mean") if a.sharing else ("waits", "wait.mean")
    return (
        f"On {a.system}, this log {verb} {figure(a.replay[metric])} s on "
        f"average, and 99% of it is done within {figure(a.replay['response.p99'])} s."
    )


def what_to_ask(a: Analysis) -> list[str]:
    """What the log says without a number of servers, and how to get more."""
    p99 = float(np.quantile(a.durations, 0.99, method="inverted_cdf"))
    least = a.fewest_stable
    keep_up = f" It takes --servers {least} or more to keep up." if least > 1 else ""
    each = " for each replica" if a.is_fleet else ""
    # Enough servers always meet a limit above the durations' own percentile.
    limit = float(f"{1.5 * (p99 or a.mean_duration) / a.options.get('pace', 1):.2g}")
    return [
        f"This log brings {figure(a.offered)} servers' worth of work{each}, and 99% of its "
        f"durations are within {figure(p99)} s. It does not say how many servers there were.",
        f"To see its waits, give their number as {spelt('servers')}.{'' if a.closed else keep_up} "
        "To find the number that it needs, give a target, such as "
        f"--at-most response.p99={limit:g}.",
    ]


def _servers_needed(a: Analysis) -> list[str]:
    if a.replay_view.needed is None:
        verdict = f"No number of servers gives this log {goal(a)}"
        first = no_count("servers", verdict, a.replay_view.unmet).rstrip(".")
    else:
        first = f"For {goal(a)}, this log needs {counted(a.replay_view.needed, 'server')}"
    if not a.models_apply:
        return [" ".join([f"{first}.", *_users(a)])]
    models = [
        f"{label} {'finds none' if view.needed is None else f'says {view.needed:,}'}"
        for label, view in zip(("The independent model", "M/M/c"), a.models, strict=True)
    ]
    return [f"{first}.", f"{series(models)}."]


def _users(a: Analysis) -> Iterator[str]:
    if a.users_met is not None and a.has_count:
        servers, most = a.users_met
        limit = "at least" if most == MOST_USERS else "up to"
        who = f"{limit} {counted(most, 'user')}" if most else "not even one user"
        yield f"On {counted(servers, 'server')}, {who} would meet the target (simulated)."


def caveats(a: Analysis) -> list[str]:
    found = [*a.pace_caveats, *caveats_of(a.trace, balancer=a.options.get("balancer"))]
    if a.trace._observed:
        found.append(a.trace._observed.fit)
    if a.closed:
        assert a.trace._users
        users = len(a.trace._users.names)
        who = "its one user" if users == 1 else f"each of {users:,} users"
        found.append(
            f"This is a closed loop: {who} waits for its reply, in the replay too. Independent "
            "visitors would not hold back like that."
        )
    if len(a.trace) >= FEWEST and a.mean_duration > a.span / 4:
        found.append(
            f"The arrivals span only {length_of_time(a.span)}, and a request takes "
            f"{length_of_time(a.mean_duration)}. So this is one burst, and says little of how many "
            "servers such traffic would need if it went on."
        )
    if a.sharing:
        found.append("The servers are shared cores, so nobody waits: judge by the response time.")
    if a.step and a.extremes and (a.has_count or a.targets):
        found.append(_coarse_stamps(a, a.step, *a.extremes))
    elif a.step and a.extremes:
        found.append(
            f"The stamps are in steps of {figure(a.step)} s, so any waits will be known only "
            f"within a range. To close it, {finer_stamps(a.trace)}."
        )
    if not a.waiting:
        found += [*a.misreadings, *_possible_fleet(a)]
    return list(dict.fromkeys(found))


def _possible_fleet(a: Analysis) -> Iterator[str]:
    """A pool needs fewer servers than a fleet, so a column of replicas puts a count in doubt."""
    replicas = a.trace._possible_replicas
    if replicas and (a.has_count or a.targets) and not a.is_fleet:
        yield (
            f"The servers are taken for one pool, though column {quoted(replicas.column)} has "
            f"{len(replicas.names):,} names. If those are replicas with their own lines, give "
            f"{spelt('replica', replicas.column)}."
        )


def caveats_below_answer(a: Analysis) -> list[str]:
    """The caveats that the answer does not hold itself."""
    return [caveat for caveat in caveats(a) if caveat != refutation(a)]


def _coarse_stamps(a: Analysis, step: float, even: float | None, stamped: float | None) -> str:
    ends = ["no number" if value is None else figure(value) for value in (even, stamped)]
    what = f"the {a.varied} needed are" if a.targets else "response.p99, in seconds, is"
    return (
        f"The stamps are in steps of {figure(step)} s, so arrivals are spread at random within "
        f"each. That leaves a range: {what} {ends[0]} if they came evenly, and {ends[1]} if they "
        f"came as stamped. To close it, {finer_stamps(a.trace)}."
    )


def target_rows(a: Analysis) -> Rows:
    """The targets' metrics in the replay, on the counts around the answer."""
    needed = a.replay_view.needed
    if needed is None:
        return []
    names = list(dict.fromkeys(name for name, _, _ in a.targets.each))
    rows = [["servers", *names, "target"]]
    for servers in range(max(needed - 2, 1), needed + 3):
        result = a.replay_view.on(servers)
        met = "met" if a.targets.met_by(result) else "missed"
        rows.append([f"{servers:,}", *(with_unit(name, result[name]) for name in names), met])
    return rows
