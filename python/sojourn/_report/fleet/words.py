"""The analysis of a fleet in plain words, and its tables as rows of text."""

from collections.abc import Iterator

import numpy as np

from ..._logs.fleet.presence import presence_in
from ..._logs.fleet.station import knows_services, odd_replicas_in_words, paces_in
from ..._logs.replay.balancing import balancing_caveat
from ..._logs.waiting import Waiting
from ..._logs.wording import counted, quoted, spelt
from ..._text import printable
from .. import decision
from ..analysis import Analysis
from ..decision import goal, no_count, with_unit
from ..document import Rows
from ..words import figure, series
from .comparison import Comparison

MOST_REPLICAS_SHOWN = 30
_WORTHWHILE = 0.97
"""Another balancer is named if it leaves less than this share of the p99."""


def answer(c: Comparison, found: Waiting | None) -> list[str]:
    """The first paragraph. `found` is the system, if the user did not give it."""
    a = c.analysis
    sentences = [
        found and assumption(a, found),
        decision.refutation(a),
        _mismatch(a),
        _missed_today(c),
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


def assumption(a: Analysis, found: Waiting) -> str:
    return (
        f"The durations include waiting, and fit {a.trace._once(presence_in)} of {found.system}, "
        f"as column {quoted(found.replica)} names them. That is assumed here; to confirm it, give "
        f"{found.options}."
    )


def _mismatch(a: Analysis) -> str | None:
    return balancing_caveat(a.trace, a.options.get("balancer"))


def _missed_today(c: Comparison) -> str | None:
    """A sentence for a log that misses the target, though the replay of its replicas meets it."""
    a = c.analysis
    is_as_logged = a.trace._observed and not a.options.keys() & {"replicas", "traffic", "pace"}
    if not (is_as_logged and a.has_count and c.missed_as_logged and a.targets.met_by(a.replay)):
        return None
    missed = [f"{name} is {with_unit(name, value)}" for name, value in c.missed_as_logged.items()]
    return f"As logged, the target is missed: {series(missed)}. The replay below differs from that."


def _needed(c: Comparison, *, is_told: bool) -> Iterator[str]:
    a, servers = c.analysis, c.analysis.replay_view.needed
    if a.varied == "servers":
        if servers is None:
            verdict = f"No number of servers gives this log {goal(a)}"
            yield no_count("servers", verdict, _clause(a.replay_view.unmet))
        else:
            yield f"For {goal(a)}, this log needs {a.system}, with {c.balancer} balancing."
        yield f"To find the replicas instead, give the servers of one as {spelt('servers')}."
        return
    each = counted(a.servers, "shared core" if a.sharing else "server")
    if a.replicas_needed is None:
        verdict = f"No number of replicas of {each} gives this log {goal(a)}"
        yield no_count(
            "replicas", f"{verdict} with {c.balancer} balancing", _clause(a.replicas_unmet)
        )
    else:
        yield (
            f"For {goal(a)}, this log needs {counted(a.replicas_needed, 'replica')} of {each}, "
            f"with {c.balancer} balancing."
        )
    if is_told and servers and servers != a.servers:
        yield f"Without more replicas, it meets that with {counted(servers, 'server')} in each."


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
    if p99 < _WORTHWHILE * own_p99:
        gains.append(f"99% would be done within {figure(p99)} s")
    if needed < own_needed:
        gains.append(f"the target would need {counted(int(needed), 'replica')}")
    if not gains:
        return "No other balancer would do much better."
    return f"With {best} balancing, {series(gains)}."


def caveats(c: Comparison) -> list[str]:
    return [*decision.caveats(c.analysis), *_changing_replicas(c.analysis)]


def caveats_below_answer(c: Comparison) -> list[str]:
    """The caveats that the answer does not hold itself."""
    a = c.analysis
    in_answer = (decision.refutation(a), _mismatch(a), odd_replicas_in_words(a.trace))
    return [each for each in caveats(c) if each not in in_answer]


def _changing_replicas(a: Analysis) -> Iterator[str]:
    if a.trace._replicas is None or (presence := a.trace._once(presence_in)).is_steady:
        return
    text = f"Replicas came and went: the log names {presence.names:,}, with {presence} at once."
    if len(presence.counts) > 1 and a.varied == "replicas" and a.targets:
        text += " The number needed is a fixed one, for the whole log."
    yield text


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
        mean, p99 = figure(c.logged.mean()), figure(float(c.logged.ppf(0.99)))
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
