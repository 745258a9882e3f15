"""The analysis in plain words, and its tables as rows of text, for terminal and page alike."""

import numpy as np

from .._logs.wording import counted
from .._results.table import interval_of
from .._text import printable
from .analysis import SHUFFLES, Analysis, View
from .checks import FEWEST, scv
from .decision import answer, caveats, caveats_below_answer
from .document import Rows
from .words import figure, length_of_time, series

MOST_CLASSES = 30
_VERDICTS = {True: "yes", False: "no", None: "cannot tell"}
CLOSE = 1.2
"""Two mean waits within this factor are said to agree."""


def summary(a: Analysis) -> str:
    start = a.trace.start
    since = f" from {start:%Y-%m-%d %H:%M:%S} {start:%Z}".rstrip() if start else ""
    facts = (
        f"{len(a.trace):,} arrivals in {length_of_time(a.span)}{since}: {figure(a.rate)} per "
        f"second, with a mean duration of {figure(a.mean_duration)} s."
    )
    if a.waiting or a.closed or not a.has_count:
        return facts
    return f"{facts} On {a.system} the load is {figure(a.offered / a.servers)}."


def side_by_side(a: Analysis) -> Rows:
    def cell(view: View, name: str) -> str:
        return "-" if view.figures is None else figure(view.figures[name])

    views = a.views
    rows = [
        ["", *(view.label for view in views)],
        ["", *(view.result.kind if view.result else "no result" for view in views)],
        *([name, *(cell(view, name) for view in views)] for name in a.metrics),
    ]
    if a.targets:
        rows.append(["servers needed", *(f"{v.needed:,}" if v.needed else "-" for v in views)])
    return rows


def legend(a: Analysis) -> list[str]:
    if not a.models_apply:
        return ["Times are in seconds."]
    independent, textbook = a.models
    sentences = [
        "Times are in seconds. The replay runs the log as it is. The independent model draws the "
        f"same gaps and durations in random order. {textbook.label} keeps only their means."
    ]
    if independent.result and (ends := interval_of(independent.result, "wait.mean")):
        sentences.append(
            f"The independent model is simulated: its mean wait lies between {figure(ends[0])} and "
            f"{figure(ends[1])} s, at 95%."
        )
    for view in (independent, textbook):
        if view.refusal and not a.overloaded:
            sentences.append(f"No result for {view.label}: {view.refusal.rstrip('.')}.")
        if view.unmet and a.replay_view.needed:
            sentences.append(f"No servers for {view.label}: {view.unmet.rstrip('.')}.")
    return [" ".join(sentences)]


def why_they_differ(a: Analysis) -> list[str]:
    if not a.models_apply:
        return []
    if a.overloaded:
        return [
            f"The log brings {figure(a.offered)} servers' worth of work to "
            f"{counted(a.servers, 'server')}. The line grows without end, so the models have no "
            "steady state to report."
        ]
    replayed, independent, textbook = (
        view.result["wait.mean"] if view.result else None for view in a.views
    )
    if replayed is None or independent is None or textbook is None:
        return []
    shape = (
        f"{a.views[2].label} assumes exponential gaps and durations, whose variability (scv: "
        f"variance / mean²) is 1. Here that of the gaps is {figure(scv(a.gaps))} and that of the "
        f"durations {figure(scv(a.durations))}. Their real spread {_change(textbook, independent)}."
    )
    order = "The independent model forgets the order of the log"
    if failed := [check.failure for check in a.order_checks if not check.holds]:
        order += f", in which {series(failed)}"
    order += f". Replaying it in order {_change(independent, replayed)}."
    if a.shuffled and a.shuffled[1] > 0:
        low, high = a.shuffled
        cause = "the order matters" if _order_matters(a) else "chance alone can explain this"
        order += (
            f" In {SHUFFLES} shuffles of the log it was {figure(low)} to {figure(high)} s, "
            f"so {cause}."
        )
    return [shape, order]


def _change(before: float, after: float) -> str:
    if figure(before) == figure(after):
        return f"leaves the mean wait at {figure(after)} s"
    verb = "raises" if after > before else "lowers"
    return f"{verb} the mean wait from {figure(before)} s to {figure(after)} s"


def _order_matters(a: Analysis) -> bool:
    if a.shuffled is None:
        return not all(check.holds for check in a.order_checks)
    return not a.shuffled[0] * (1 - 1e-9) <= a.replay["wait.mean"] <= a.shuffled[1] * (1 + 1e-9)


def which_to_believe(a: Analysis) -> str:
    if a.closed:
        return (
            "The replay speaks for these users, with their pauses. The models are left out: they "
            "assume arrivals that do not wait for replies."
        )
    if a.overloaded:
        return (
            "Believe the replay for this log alone: a longer one would wait longer. Try "
            f"--servers {a.fewest_stable} or more."
        )
    if len(a.trace) < FEWEST:
        return (
            f"Believe the replay for these {len(a.trace)} customers. They are too few to say much "
            "about other traffic, or to test a model."
        )
    independent, textbook = (view.result for view in a.models) if a.models_apply else (None, None)
    if independent is None or _order_matters(a) or not all(c.verdict for c in a.order_checks):
        return (
            "Believe the replay: only it keeps the log's bursts and busy periods. It speaks for "
            "traffic like this log's, so plan on a log of your busiest time."
        )
    means = [result["wait.mean"] for result in (independent, textbook) if result]
    simple = all(check.holds for check in a.checks) and max(means) <= CLOSE * min(means)
    return (
        "Believe the replay for what these customers met, and the independent model for the long "
        "run of such traffic: nothing in the log contradicts it. "
        f"{a.views[2].label} {'fits as well' if simple else 'is only a rough guide here'}."
    )


def check_rows(a: Analysis) -> Rows:
    """The checks of the models' assumptions, if the models apply at all."""
    checks = a.checks if a.models_apply else []
    return [[c.assumption, _VERDICTS[c.verdict], c.evidence] for c in checks]


def traffic_rows(a: Analysis) -> Rows:
    """The columns of the time windows that hold for any number of servers."""
    rows = [[w.label, f"{w.arrivals:,}", figure(w.load * a.servers)] for w in a.windows]
    return [["from", "arrivals", "servers' worth of work"], *rows]


def window_rows(a: Analysis) -> Rows:
    rows = [["from", "arrivals", "load", "wait.mean", "wait.p99"]]
    for window in a.windows:
        waits = [
            "-" if wait is None else figure(wait) for wait in (window.wait_mean, window.wait_p99)
        ]
        rows.append([window.label, f"{window.arrivals:,}", figure(window.load), *waits])
    return rows


def class_rows(a: Analysis) -> Rows:
    if not a.trace._classes:
        return []
    names = ("throughput", "utilization", "wait.mean", "response.mean", "response.p99")
    busiest = sorted(a.replay.classes.items(), key=lambda pair: -pair[1].utilization)
    rows = [
        [printable(label), *(figure(part[name]) for name in names)]
        for label, part in busiest[:MOST_CLASSES]
    ]
    if len(busiest) > MOST_CLASSES:
        rows.append([f"and {len(busiest) - MOST_CLASSES:,} more", *[""] * len(names)])
    return [["class", *names], *rows]


def notes(a: Analysis) -> list[str]:
    """The notes that do not stand beside the answer."""
    shown = caveats(a)
    found = [note for note in a.trace.notes if note not in shown]
    tied, step = np.mean(a.gaps == 0), a.gaps[a.gaps > 0].min()
    if tied > 0.1 and step > a.mean_duration / 10:
        found.append(
            f"{tied:.0%} of arrivals have the same stamp as the one before, and none is less than "
            f"{figure(step)} s after another. If the clock is that coarse, the waits are too long."
        )
    return found


def explanation(a: Analysis) -> dict[str, list[str]]:
    """The sentences of the JSON, which has figures even where the number of servers is assumed."""
    sentences = [*answer(a), *caveats_below_answer(a)]
    if not (a.waiting or a.has_count):
        sentences.append(a.assumed_count)
    if not a.waiting and (a.has_count or not a.overloaded):
        sentences += [*why_they_differ(a), which_to_believe(a)]
    return {"explanation": sentences, "caveats": caveats(a)}
