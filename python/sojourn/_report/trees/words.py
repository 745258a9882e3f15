"""The analysis of trees in plain words, and its tables as rows of text."""

import math
import shlex
from collections.abc import Iterator, Mapping

import numpy as np

from ..._logs.wording import counted
from ..._text import printable
from ..decision import with_unit
from ..document import Rows
from ..words import figure, length_of_time, series
from .analysis import FASTER, NOTICEABLE, Change, TreeAnalysis
from .services import Service, Spent

MOST_SERVICES_SHOWN = 30
_ALIKE = 1.1
"""A replay whose mean response is within this factor of the log's reproduces it."""


def answer(a: TreeAnalysis) -> list[str]:
    """The first paragraph."""
    sentences = [_bottleneck(a), _assumption(a), _responses(a), _best_change(a), *_needed(a)]
    return list(filter(None, sentences))


def _bottleneck(a: TreeAnalysis) -> str:
    metric, _ = a.deciding
    if (relief := a.bottleneck) is None:
        return f"No one service is the bottleneck: none can gain {NOTICEABLE:.0%} of {metric}."
    effect = (
        f"{metric} would go from {with_unit(metric, a.figures[metric])} to "
        f"{with_unit(metric, relief.figures[metric])}"
    )
    if relief.argument == "pace":
        return (
            f"The bottleneck is {relief.service}, by its own work and not by a line. "
            f"If it were {FASTER:g} times as fast, {effect}."
        )
    sentence = f"The bottleneck is {relief.service}: if nobody waited there, {effect}."
    busiest = max(a.services, key=lambda name: a.services[name].load or 0.0)
    service = a.services[busiest]
    if busiest == relief.service:
        return sentence
    held = service.held / (service.own + service.held)
    reason = f"its workers are held by their calls for {held:.0%} of their time"
    return (
        f"{sentence} The busiest is {busiest}, but "
        f"{reason if held > 0.5 else 'its relief gains less'}."
    )


def _assumption(a: TreeAnalysis) -> str | None:
    """What was found of the pools, if the user did not give them."""
    if (filling := a.trace._filling) is None:
        return None
    example = f"--observed-servers {shlex.quote(f'{next(iter(a.services))}=N')}"
    if a.work.visits.sampled_share < 1:
        return (
            "A sample does not show the size of any pool, so no service is taken to have a line. "
            f"Give the workers of each, as with {example}."
        )
    if not filling.servers:
        return (
            "No pool was seen to fill, so no service is taken to have a line. To see when one "
            f"would, give the workers of each, as with {example}, and try --traffic 2."
        )
    names = [name for name in a.services if name in filling.servers]
    pools = [f"{name} ({_pool(filling.servers[name], a.work.replicas[name])})" for name in names]
    return (
        f"The spans show that the workers ran out at {series(pools)}. That is assumed here; to "
        f"confirm it, give {filling.flags(names)}."
    )


def _pool(servers: float, replicas: int) -> str:
    each = counted(int(servers), "server") if servers < math.inf else "unlimited servers"
    return each if replicas == 1 else f"{replicas:,} replicas of {each}"


def _responses(a: TreeAnalysis) -> str:
    given = {name: value for name, value in a.options.items() if name not in ("closed", "seed")}
    changes = [words for name, value in given.items() for words in _given(name, value)]
    opening = f"With {series(changes)}" if changes else "On the logged system"
    return (
        f"{opening}, a request takes {figure(a.figures['response.mean'])} s on average, and 99% "
        f"are done within {figure(a.figures['response.p99'])} s."
    )


def _given(name: str, value: object) -> list[str]:
    def shown(value: object) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value)

    if name == "traffic":
        return [f"{shown(value)} times the traffic"]
    if isinstance(value, Mapping):
        return [f"{name}={shown(each)} at {service}" for service, each in value.items()]
    return [f"{name}={shown(value)} at every service"]


def _best_change(a: TreeAnalysis) -> str | None:
    """The best of the changes that need only more servers."""
    more = [change for change in a.changes if change.argument == "servers"]
    if not more or more[0].gain < NOTICEABLE:
        return None
    metric, _ = a.deciding
    return (
        f"Among the pools, the best step is {_change(a, more[0])}: {metric} is then "
        f"{with_unit(metric, more[0].figures[metric])}."
    )


def _change(a: TreeAnalysis, change: Change) -> str:
    service = a.services[change.service]
    if change.argument == "pace":
        return f"{change.service} {FASTER:g} times as fast"
    if change.value == math.inf:
        return f"{change.service} without a line"
    each = " in each replica" if service.replicas > 1 else ""
    return f"{change.service} from {service.servers:,.0f} to {change.value:,.0f} servers{each}"


def _needed(a: TreeAnalysis) -> Iterator[str]:
    if not a.targets:
        return
    goal = series([f"{n} {side} {with_unit(n, bound)}" for n, side, bound in a.targets.each])
    needed, unmet = a.sizing
    yield f"This {'meets' if a.targets.met_by(a.replay) else 'misses'} the target of {goal}."
    if needed:
        counts = [f"{count:,} at {name}" for name, count in needed.items()]
        yield f"The fewest servers that meet it are {series(counts)}."
    elif unmet:
        yield f"No numbers of servers meet it: {unmet.rstrip('.')}."


def caveats(a: TreeAnalysis) -> list[str]:
    found = [*a.trace._recording.caveats, *_unfilled(a), *_overloads(a), _other_than_logged(a)]
    if a.trace._filling and a.trace._filling.unseen_lines:
        found.append(
            f"The workers of {series(a.trace._filling.unseen_lines)} each took a new request as "
            "soon as they were free. So would they if as many users each waited for a reply, and "
            "the pool would then be larger."
        )
    if a.closed:
        found.append(
            "This is a closed loop: each user waits for its reply, in the replay too. Independent "
            "visitors would not hold back like that."
        )
    return list(dict.fromkeys(filter(None, found)))


def _unfilled(a: TreeAnalysis) -> Iterator[str]:
    """More load may fill a pool that never did, and a replay would not show that."""
    names = [name for name, service in a.services.items() if service.servers == math.inf]
    if not names or len(names) == len(a.services):
        return
    if len(names) > MOST_SERVICES_SHOWN // 3:
        listed = f"{len(names):,} services"
    elif a.trace._filling:
        most = a.trace._filling.most_at_once
        listed = series([f"{name} (up to {most[name]:,} at once)" for name in names])
    else:
        listed = series(names)
    yield (
        f"Nobody is taken ever to wait at {listed}. If more traffic or a larger pool in front "
        "fills the workers there, the responses will be longer than these."
    )


def _overloads(a: TreeAnalysis) -> Iterator[str]:
    return (note for note in a.replay.notes if note.startswith("The load of "))


def _other_than_logged(a: TreeAnalysis) -> str | None:
    """A caveat if the replay on the logged system does not give the log back."""
    if a.work.visits.sampled_share < 1:
        return None
    logged, replayed = float(a.work.visits.responses.mean()), a.as_logged["response.mean"]
    if logged / _ALIKE <= replayed <= logged * _ALIKE:
        return None
    return (
        f"A replay on the logged pools gives a mean response of {figure(replayed)} s, and the log "
        f"has {figure(logged)} s. So the figures of other pools may be off by as much."
    )


def summary(a: TreeAnalysis) -> str:
    start, responses = a.trace.start, a.work.visits.responses
    since = f" from {start:%Y-%m-%d %H:%M:%S} {start:%Z}".rstrip() if start else ""
    p99 = float(np.quantile(responses, 0.99, method="inverted_cdf"))
    return (
        f"{len(a.trace):,} requests in {length_of_time(a.span)}{since}: "
        f"{figure((len(a.trace) - 1) / a.span)} per second, through "
        f"{counted(len(a.services), 'service')}. As logged, the mean response was "
        f"{figure(responses.mean())} s, and the p99 {figure(p99)} s."
    )


def change_rows(a: TreeAnalysis, changes: list[Change]) -> Rows:
    def row(label: str, figures: Mapping[str, float], gain: str, is_met: bool) -> list[str]:
        cells = [printable(label), *(with_unit(name, figures[name]) for name in a.compared), gain]
        return [*cells, "met" if is_met else "missed"] if a.targets else cells

    if not changes:
        return []
    return [
        ["change", *a.compared, "gain", *(["target"] if a.targets else [])],
        row("none", a.figures, "", a.targets.met_by(a.replay)),
        *(row(_change(a, c), c.figures, f"{c.gain:z.0%}", c.meets_targets) for c in changes),
    ]


def change_legend(a: TreeAnalysis) -> list[str]:
    return [f"Each row is a replay with that one change. The gain is in {a.deciding[0]}."]


def shown_services(a: TreeAnalysis, most: int = MOST_SERVICES_SHOWN) -> dict[str, Service]:
    """The services in their order. Of too many, those that take the most time are shown."""

    def weight(name: str) -> float:
        service = a.services[name]
        return service.visits * (service.wait + service.own + service.held)

    kept = set(sorted(a.services, key=weight, reverse=True)[:most])
    return {name: service for name, service in a.services.items() if name in kept}


def service_rows(a: TreeAnalysis) -> Rows:
    rows = [["service", "servers", "load", "visits", "wait", "own work", "held"]]
    for name, s in shown_services(a).items():
        servers = "-" if s.load is None else f"{s.servers:,.0f}"
        if s.replicas > 1 and s.load is not None:
            servers = f"{s.replicas:,} x {servers}"
        load = f"{figure(s.busy)} busy" if s.load is None else f"{s.load:.0%}"
        times = [f"{figure(time)} s" for time in (s.wait, s.own, s.held)]
        rows.append([printable(name), servers, load, figure(s.visits), *times])
    if (more := len(a.services) - MOST_SERVICES_SHOWN) > 0:
        rows.append([f"and {more:,} more", *[""] * 6])
    return rows


SERVICE_LEGEND = (
    "Visits are per request, and times are means per visit. A worker is held while it waits for "
    "its calls, and that counts in the load."
)


def parts_of(spent: Spent, names: list[str]) -> dict[str, tuple[float, float]]:
    """The wait and the own work at these services, at the others, and between all."""
    parts = {printable(name): (spent.wait[name], spent.own[name]) for name in names}
    if others := [name for name in spent.own if name not in names and spent.own[name]]:
        waits, works = ([times[name] for name in others] for times in (spent.wait, spent.own))
        parts["other services"] = (sum(waits), sum(works))
    if spent.between:
        parts["between services"] = (0.0, spent.between)
    return parts


def costliest(a: TreeAnalysis, most: int) -> list[str]:
    """The services at which the slowest requests spend the most."""
    everybody, slow = a.spent
    names = [name for name in a.services if everybody.wait[name] + everybody.own[name]]
    return sorted(names, key=lambda name: -slow.wait[name] - slow.own[name])[:most]


def spent_rows(a: TreeAnalysis) -> Rows:
    names = costliest(a, MOST_SERVICES_SHOWN)
    everybody, slow = (parts_of(spent, names) for spent in a.spent)
    rows = [["at", "slowest: wait", "slowest: work", "all: wait", "all: work"]]
    for name in dict.fromkeys([*slow, *everybody]):
        times = (*slow.get(name, (0, 0)), *everybody.get(name, (0, 0)))
        rows.append([name, *(f"{figure(time)} s" if time else "-" for time in times)])
    return rows


def spent_legend(a: TreeAnalysis) -> list[str]:
    everybody, slow = a.spent
    who = (
        f"The slowest {slow.requests:,} requests take" if slow.requests > 1 else "The slowest takes"
    )
    return [
        f"{who} {figure(slow.response)} s on average, against {figure(everybody.response)} s for "
        "all. Of calls that go at once, only the last to reply counts."
    ]


def metric_rows(a: TreeAnalysis) -> Rows:
    return [["", a.replay.kind], *([name, with_unit(name, a.figures[name])] for name in a.metrics)]


def class_rows(a: TreeAnalysis) -> Rows:
    if not a.trace._classes:
        return []
    names = ("throughput", "response.mean", "response.p99")
    classes = sorted(a.replay.classes.items(), key=lambda pair: -pair[1].throughput)
    rows = [
        [printable(label), *(with_unit(name, part[name]) for name in names)]
        for label, part in classes[:MOST_SERVICES_SHOWN]
    ]
    return [["class", *names], *rows]


def notes(a: TreeAnalysis) -> list[str]:
    """The notes that do not stand beside the answer."""
    return [note for note in a.trace.notes if note not in a.trace._recording.caveats]
