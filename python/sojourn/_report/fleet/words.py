"""The analysis of a fleet in plain words, and its tables as rows of text."""

from collections.abc import Iterator

import numpy as np

from ..._logs.fleet.presence import presence_in
from ..._logs.fleet.station import knows_services, odd_replicas_in_words, paces_in
from ..._logs.waiting import Waiting
from ..._logs.wording import counted, quoted, spelt
from ..._text import printable
from .. import decision
from ..analysis import Analysis
from ..decision import goal, with_unit
from ..document import Rows
from ..words import figure, series
from .comparison import Comparison

MOST_REPLICAS_SHOWN = 30


def answer(c: Comparison, found: Waiting | None) -> list[str]:
    """The first paragraph. `found` is the system, if the user did not give it."""
    a = c.analysis
    sentences = [
        found and _assumption(a, found),
        decision.refutation(a),
        decision.changes(a),
        *(_needed(c, is_told=found is None) if a.targets else ()),
    ]
    if a.has_count:
        sentences += [decision.waits(a), _overload(a), *_slow_replicas(c), _best_balancer(c)]
    elif not a.targets:
        sentences += [*decision.what_to_ask(a), odd_replicas_in_words(a.trace)]
    if a.has_count and not a.targets:
        limit = float(f"{a.replay['response.p99']:.2g}")
        sentences.append(
            f"To find the {a.varied} that it needs, give a target, such as "
            f"--at-most response.p99={limit:g}."
        )
    return list(filter(None, sentences))


def _assumption(a: Analysis, found: Waiting) -> str:
    return (
        f"The durations include waiting, and fit {a.trace._once(presence_in)} of {found.system}, "
        f"as column {quoted(found.replica)} names them. That is assumed here; to confirm it, give "
        f"{found.options}."
    )


def _needed(c: Comparison, *, is_told: bool) -> Iterator[str]:
    a, servers = c.analysis, c.analysis.replay_view.needed
    if a.varied == "servers":
        if servers is None:
            yield f"No number of servers gives this log {goal(a)}: {_clause(a.replay_view.unmet)}."
        else:
            yield f"For {goal(a)}, this log needs {a.system}, with {c.balancer} balancing."
        yield f"To find the replicas instead, give the servers of one as {spelt('servers')}."
        return
    each = a.system.partition(" of ")[2]
    if a.replicas_needed is None:
        yield (
            f"No number of replicas of {each} gives this log {goal(a)} with {c.balancer} "
            f"balancing: {_clause(a.replicas_unmet)}."
        )
    else:
        yield (
            f"For {goal(a)}, this log needs {counted(a.replicas_needed, 'replica')} of {each}, "
            f"with {c.balancer} balancing."
        )
    if is_told and servers and servers != a.servers:
        replicas = a.system.partition(" of ")[0]
        yield f"It also meets that with {counted(servers, 'server')} in each of {replicas}."


def _clause(sentence: str | None) -> str:
    return (sentence or "").rstrip(".")


def _overload(a: Analysis) -> str | None:
    if not a.overloaded:
        return None
    return "That is more work than they can do, so a longer log would show longer waits."


def _slow_replicas(c: Comparison) -> Iterator[str]:
    if odd := odd_replicas_in_words(c.analysis.trace):
        yield odd
    if c.needed_if_alike not in (None, c.analysis.replicas_needed):
        yield f"If all had the usual pace, the target would need {c.needed_if_alike:,}."


def _best_balancer(c: Comparison) -> str | None:
    """A sentence on the balancer that needs the fewest replicas, or else has the least p99."""
    if not c.balancers:
        return None

    def cost(name: str) -> tuple[float, float]:
        figures, needed = c.balancers[name]
        return needed or np.inf, figures["response.p99"]

    best = min(c.balancers, key=cost)
    (needed, p99), (own_needed, own_p99) = cost(best), cost(c.balancer)
    gains = []
    if p99 < 0.97 * own_p99:
        gains.append(f"99% would be done within {figure(p99)} s")
    if needed < own_needed:
        gains.append(f"the target would need {counted(int(needed), 'replica')}")
    if not gains:
        return "No other balancer would do much better."
    return f"With {best} balancing, {series(gains)}."


def caveats(c: Comparison) -> list[str]:
    a = c.analysis
    return [*_other_balancer(c), *decision.caveats(a), *_changing_replicas(a)]


def caveats_below_answer(c: Comparison) -> list[str]:
    """The caveats, without the sentences that the answer holds itself."""
    a = c.analysis
    odd = odd_replicas_in_words(a.trace) or ""
    others = (each for each in caveats(c) if each != decision.refutation(a))
    return [each.removeprefix(odd).lstrip() for each in others]


def _changing_replicas(a: Analysis) -> Iterator[str]:
    if a.trace._replicas is None or (presence := a.trace._once(presence_in)).is_steady:
        return
    text = f"Replicas came and went: the log names {presence.names:,}, with {presence} at once."
    if len(presence.counts) > 1 and a.varied == "replicas" and a.targets:
        text += " The number needed is a fixed one, for the whole log."
    yield text


def _other_balancer(c: Comparison) -> Iterator[str]:
    """A caveat if the balancer that was assumed does not give the log's own times back."""
    alike = c.logged_balancers
    if alike is None or c.balancer in alike:
        return
    mean = figure(c.logged_figures["response.mean"])
    if not alike:
        yield (
            f"None of the balancers gives this log's own mean response of {mean} s on its own "
            "replicas. Its balancer may keep a user on one replica, or have weights, which these "
            "figures do not."
        )
    elif "balancer" not in c.analysis.options:
        yield (
            f"The log's own mean response, {mean} s, is not that of {c.balancer} balancing, but "
            f"near that of {alike[0]}. If that is your balancer, give "
            f"{spelt('balancer', alike[0])}."
        )


def counts_around(needed: int) -> range:
    return range(max(needed - 2, 1), needed + 3)


def target_rows(c: Comparison) -> Rows:
    """The targets' metrics on the numbers of replicas around the answer."""
    a = c.analysis
    if a.varied == "servers":
        return decision.target_rows(a)
    if a.replicas_needed is None:
        return []
    names = list(dict.fromkeys(name for name, _, _ in a.targets.each))
    rows = [["replicas", *names, "target"]]
    for replicas in counts_around(a.replicas_needed):
        result = c.replay(replicas=replicas)
        met = "met" if a.targets.met_by(result) else "missed"
        rows.append([f"{replicas:,}", *(with_unit(name, result[name]) for name in names), met])
    return rows


def balancer_rows(c: Comparison) -> Rows:
    is_sized = c.analysis.varied == "replicas" and bool(c.analysis.targets)
    rows = [["balancer", *c.metrics, *(["replicas needed"] if is_sized else [])]]
    for name, (figures, needed) in c.balancers.items():
        rows.append([name, *(with_unit(metric, figures[metric]) for metric in c.metrics)])
        if is_sized:
            rows[-1].append("none" if needed is None else f"{needed:,}")
    return rows if c.balancers else []


def balancer_legend(c: Comparison) -> list[str]:
    if not c.balancers:
        return []
    legend = f"Each row replays the log on {c.analysis.system}, behind one balancer."
    if c.analysis.trace._observed:
        mean, p99 = map(figure, c.logged_figures.values())
        legend += f" As logged, the mean response was {mean} s, and the p99 {p99} s."
    return [legend]


def replica_rows(a: Analysis) -> Rows:
    """What each replica met in the log. Those that stand out come first, and then the busiest."""
    replicas, responses = a.trace._replicas, a.trace._responses
    if replicas is None or responses is None:
        return []
    paces, sizes = a.trace._once(paces_in), np.bincount(replicas.codes)
    means = {"mean response": responses}
    if knows_services(a.trace):
        means["mean service"] = a.durations
    columns = [
        np.bincount(replicas.codes, times) / np.maximum(sizes, 1) for times in means.values()
    ]
    codes = sorted(
        np.flatnonzero(sizes).tolist(), key=lambda code: (code not in paces, -sizes[code])
    )
    rows = [["replica", "requests", *means, "pace"]]
    for code in codes[:MOST_REPLICAS_SHOWN]:
        times = [f"{figure(column[code])} s" for column in columns]
        pace = figure(paces[code]) if code in paces else "usual"
        rows.append([printable(replicas.names[code]), f"{sizes[code]:,}", *times, pace])
    if len(codes) > MOST_REPLICAS_SHOWN:
        rows.append([f"and {len(codes) - MOST_REPLICAS_SHOWN:,} more", *[""] * (len(means) + 2)])
    return rows


def metric_rows(a: Analysis) -> Rows:
    assert a.replay_view.figures is not None
    figures = a.replay_view.figures.items()
    return [["", a.replay.kind], *([name, with_unit(name, value)] for name, value in figures)]
