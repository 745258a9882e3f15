"""The analysis of trees in plain words: the answer, its caveats and its notes."""

import math
import shlex
from collections.abc import Iterator, Mapping

import numpy as np

from ..._logs.replay.tree_verb import gross_miss
from ..._logs.wording import counted, pool_in_words
from ..decision import no_count, with_unit
from ..words import figure, length_of_time, series
from .analysis import FASTER, NOTICEABLE, TreeAnalysis
from .tables import change_in_words

_MOST_NAMED = 10
"""A sentence names up to so many services, and counts them if there are more."""
_ALIKE = 1.1
"""A replay whose mean response is within this factor of the log's reproduces it."""


def answer(a: TreeAnalysis) -> list[str]:
    """The first paragraph."""
    sentences = [_bottleneck(a), assumption(a), _responses(a), _best_change(a), *_needed(a)]
    return list(filter(None, [a.trace._once(gross_miss), *a.replay._doubts, *sentences]))


def _bottleneck(a: TreeAnalysis) -> str:
    metric, _ = a.deciding
    if (relief := a.bottleneck) is None:
        return f"No one service is the bottleneck: none can gain {NOTICEABLE:.0%} of {metric}."
    effect = (
        f"{metric} would go from {with_unit(metric, a.figures[metric])} to "
        f"{with_unit(metric, relief.figures[metric])}"
    )
    if relief.argument == "pace" and _may_have_a_line(a, relief.service):
        return (
            f"The bottleneck is {relief.service}, though this trace cannot tell its work from its "
            f"line. If it were {FASTER:g} times as fast, {effect}."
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


def _may_have_a_line(a: TreeAnalysis, name: str) -> bool:
    """Whether what counts as a service's own work may be waiting."""
    is_sample, is_hidden = a.work.visits.sampled_share < 1, name in a.work.hidden_lines
    if a.work.servers[name] == math.inf and (is_sample or is_hidden):
        return True
    return (is_sample and is_hidden) or name in a.work.waiting_in_work


def assumption(a: TreeAnalysis) -> str | None:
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
    pools = [f"{n} ({pool_in_words(filling.servers[n], a.work.replicas[n])})" for n in names]
    return (
        f"The spans show that the workers ran out at {series(pools)}. That is assumed here; to "
        f"confirm it, give {filling.flags(names)}."
    )


def opening(a: TreeAnalysis) -> str:
    """The words with which a sentence names the system that is described."""
    given = {name: value for name, value in a.options.items() if name not in ("closed", "seed")}
    changes = [words for name, value in given.items() for words in _given(name, value)]
    return f"With {series(changes)}" if changes else "On the logged system"


def _responses(a: TreeAnalysis) -> str:
    return (
        f"{opening(a)}, a request takes {figure(a.figures['response.mean'])} s on average, and "
        f"99% are done within {figure(a.figures['response.p99'])} s."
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
        f"Among the pools, the best step is {change_in_words(a, more[0])}: {metric} is then "
        f"{with_unit(metric, more[0].figures[metric])}."
    )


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
        yield no_count("servers", "No numbers of servers meet it", unmet)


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
    if len(names) > _MOST_NAMED:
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
    if a.trace._once(gross_miss):
        return None  # The answer begins with that.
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


def notes(a: TreeAnalysis) -> list[str]:
    """The notes that do not stand beside the answer."""
    return [note for note in a.trace.notes if note not in a.trace._recording.caveats]
