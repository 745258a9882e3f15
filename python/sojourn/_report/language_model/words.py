"""The sentences and tables of the report on a language model."""

from collections.abc import Iterator

from ..._laws.language_fit import TIMES_OF_A_STEP
from ..._logs.wording import counted, spelt
from ..._results.result import Result
from ..._text import printable
from ..decision import no_count, with_unit
from ..document import Rows
from ..verdict import MOST_CLASSES
from ..words import figure, length_of_time, series
from .analysis import LanguageAnalysis
from .server import settings_in_words
from .views import View

_MEANINGS = {
    "step_time": "the least time of a step",
    "token_time": "to compute one token",
    "context_time": "for each token in memory",
}
_FULLEST_BENCHMARK = 0.9
"""A benchmark at a higher load takes too long to settle."""
_HOW_CHECKED = (
    "This kind of fit was checked on real runs at their own load, and at other loads only on "
    "generated logs."
)


def answer(a: LanguageAnalysis) -> list[str]:
    sentences = [*_needed(a), _figures(a), _limit(a)]
    if not a.targets:
        sentences.append(
            "To find the replicas that it needs, give targets, such as --at-most "
            "first_token.p99=500ms --at-most per_token.p99=50ms."
        )
    return sentences


def _traffic(a: LanguageAnalysis) -> str:
    factor = a.rate / a.logged_rate
    whose = "the log's" if a.is_traffic else "what the benchmark completed"
    origin = whose if abs(factor - 1) < 1e-9 else f"{figure(factor)} times {whose}"
    return f"{figure(a.rate)} requests a second ({origin})"


def _needed(a: LanguageAnalysis) -> Iterator[str]:
    if not a.targets:
        yield f"It takes {counted(a.fewest_stable, 'replica')} to keep up with {_traffic(a)}."
        return
    goal = series([f"{n} {side} {with_unit(n, bound)}" for n, side, bound in a.targets.each])
    if a.count.needed is None:
        yield no_count("replicas", f"No number of replicas gives {goal}", a.count.unmet)
        return
    yield f"For {goal}, {_traffic(a)} need {counted(a.count.needed, 'replica')}."
    yield _two_views(a)


def _two_views(a: LanguageAnalysis) -> str:
    """Which view gave the count, and what the other says."""
    replayed, steady = a.replay_count.needed, a.steady_count.needed
    if a.replay is None:
        return "That is for steady Poisson arrivals, with the log's prompts and outputs."
    if replayed == steady:
        return "That holds for the log's own arrivals, and for steady Poisson arrivals."
    if a.deciding is a.replay:
        other = "no number was found" if steady is None else f"it would be {steady:,}"
        return f"That is for the log's own arrivals. For steady Poisson arrivals {other}."
    other = "finds no number" if replayed is None else f"passes on {replayed:,}"
    return (
        f"That is for steady Poisson arrivals. A replay of the log {other}, but its arrivals "
        f"end after {length_of_time(a.pressed_span)}, too soon to show the line that would build."
    )


def _figures(a: LanguageAnalysis) -> str:
    replicas, load = counted(a.replicas, "replica"), a.load(a.replicas, a.rate)
    if a.result is None:
        return f"On {replicas} the load is {load:.0%}, so the line grows without end."
    figures = [f"{name} is {with_unit(name, a.result[name])}" for name in a.compared]
    is_missed = a.targets and not a.targets.met_by(a.result)
    verdict = ", which misses the targets" if is_missed else ""
    return f"On {replicas}, at a load of {load:.0%}, {series(figures)}{verdict}."


def _limit(a: LanguageAnalysis) -> str:
    found, doubled = a.saturation, a.mix.relief(a.server.places, 2)
    if doubled.gain >= 0.005:
        effect = f"{doubled.gain:.0%} more"
    elif found.limit == "token budget":
        effect = "no more, since it already computes without a pause"
    elif found.limit == "places" and doubled.saturation.limit == "memory":
        effect = "no more, since its memory is nearly full too"
    else:
        effect = "no more, since a larger batch has longer steps"
    tokens = found.token_throughput * a.most_throughput / found.throughput
    return (
        f"One replica completes at most {figure(a.most_throughput)} requests and {figure(tokens)} "
        f"tokens of output a second. It is then limited by its {found.limit}; doubling that, to "
        f"--{doubled.argument.replace('_', '-')} {doubled.value}, would give {effect}."
    )


def caveats(a: LanguageAnalysis) -> list[str]:
    found = [*a.doubts, *a.server.caveats, *a.trace._recording.caveats]
    if not a.is_traffic and a.question.language.rate is None:
        found.append(f"Give the requests a second that you expect, as {spelt('rate')}.")
    return list(dict.fromkeys(found))


def summary(a: LanguageAnalysis) -> str:
    pacing = a.trace._recording.pacing or "at once"
    sent = f"in {length_of_time(a.span)}" if a.is_traffic else f"sent {pacing}"
    if a.trace._tokens is None:
        requests = counted(len(a.trace), "request")
        return f"The log has {requests} {sent}. It counts no tokens, so those are drawn at random."
    prompts, outputs, _ = a.trace._tokens
    return (
        f"The log has {counted(len(a.trace), 'request')} {sent}, with {figure(prompts.mean())} "
        f"tokens of prompt and {figure(outputs.mean())} of output on average."
    )


def label(a: LanguageAnalysis, view: View) -> str:
    return "replay" if view is a.replay else "Poisson"


def legend(a: LanguageAnalysis) -> str:
    arrivals = (
        "the log's own, from an empty system" if a.deciding is a.replay else "steady and Poisson"
    )
    return (
        f"The arrivals are {arrivals}. The balancer is {a.station['balancer']}. The load is the "
        "rate over the most that the replicas complete."
    )


def _row(a: LanguageAnalysis, first: str, replicas: int, rate: float) -> list[str]:
    result = a.deciding.on(replicas, rate)
    row = [first, f"{a.load(replicas, rate):.0%}", *(_cell(result, name) for name in a.compared)]
    if a.targets:
        row.append(_verdict(a, result, replicas, rate))
    return row


def _verdict(a: LanguageAnalysis, result: Result | None, replicas: int, rate: float) -> str:
    """Whether a row meets the targets. Below the count of `size`, it does so only by luck."""
    if result is None or not a.targets.met_by(result):
        return "missed"
    return "not surely" if rate == a.rate and replicas < (a.count.needed or 0) else "met"


def _headings(a: LanguageAnalysis, first: str) -> list[str]:
    headings = [first, "load", *a.compared]
    return [*headings, "targets"] if a.targets else headings


def _cell(result: Result | None, name: str) -> str:
    return "no end" if result is None else with_unit(name, result[name])


def replica_rows(a: LanguageAnalysis) -> Rows:
    middle = a.count.needed or a.replicas
    counts = sorted({a.replicas, *range(max(middle - 1, 1), middle + 3)})
    return [_headings(a, "replicas"), *(_row(a, f"{n:,}", n, a.rate) for n in counts)]


def traffic_rows(a: LanguageAnalysis) -> Rows:
    rows = (_row(a, figure(rate), a.replicas, rate) for rate in a.rates)
    return [_headings(a, "requests a second"), *rows]


def metric_rows(a: LanguageAnalysis) -> Rows:
    views = [view for view in (a.replay, a.steady) if view]
    results = [view.on(a.replicas, a.rate) for view in views]
    rows = ([name, *(_cell(result, name) for result in results)] for name in a.metrics)
    return [["", *(label(a, view) for view in views)], *rows]


def class_rows(a: LanguageAnalysis) -> Rows:
    result = a.replay and a.replay.on(a.replicas, a.rate)
    if not (result and a.trace._classes):
        return []
    names = ("throughput", "first_token.mean", "first_token.p99", "response.p99")
    busiest = sorted(result.classes.items(), key=lambda pair: -pair[1].throughput)[:MOST_CLASSES]
    rows = ([printable(name), *(_cell(part, each) for each in names)] for name, part in busiest)
    return [["class", *names], *rows]


def server_rows(a: LanguageAnalysis) -> Rows:
    fit, rows = a.model.fit, [["time", "seconds", "meaning"]]
    for name in TIMES_OF_A_STEP:
        rows.append([name, f"{getattr(a.model, name):.3g}", _MEANINGS[name]])
        if fit:
            rows[-1].append("no" if name in fit.untold else "yes")
    if fit:
        rows[0].append("the log tells it")
    return rows


def server_prose(a: LanguageAnalysis) -> list[str]:
    model = a.model
    settings = settings_in_words(a.server.places, model.token_budget, model.memory)
    untold = model.fit.untold.values() if model.fit else ()
    return [
        f"A replica has {series(list(settings.values()))}.",
        *untold,
        f"To use it elsewhere, give --servers {a.server.places} --service '{_expression(a)}'",
    ]


def _expression(a: LanguageAnalysis) -> str:
    """The server as the value of --service."""
    model = a.model
    arguments = [f"{name}={getattr(model, name):.4g}" for name in TIMES_OF_A_STEP]
    settings = {name: getattr(model, name) for name in ("token_budget", "memory", "block")}
    arguments += [f"{name}={value}" for name, value in settings.items() if value is not None]
    return f"language-model({', '.join(arguments)})"


def fit_rows(a: LanguageAnalysis) -> Rows:
    if (fit := a.model.fit) is None:
        return []
    rows = [["", "logged", "replayed", "error"]]
    for name, logged in fit.logged.items():
        replayed = fit.replayed[name]
        error = f"{replayed / logged - 1:+.1%}"
        rows.append([name, with_unit(name, logged), with_unit(name, replayed), error])
    return rows


def fit_prose(a: LanguageAnalysis) -> list[str]:
    if a.model.fit is None:
        return []
    return [*a.model.fit.notes, f"{_HOW_CHECKED} {_how_to_confirm(a)}"]


def _how_to_confirm(a: LanguageAnalysis) -> str:
    """A second benchmark, and the figures that it should give."""
    rate, when = a.rate / a.replicas, ""
    if (rush := a.rate_in_a_rush) is not None:
        rate, when = rush, ", for the rushes that decide it"
    rate = float(f"{min(rate, _FULLEST_BENCHMARK * a.most_throughput):.3g}")
    text = f"Confirm the count with a benchmark at {figure(rate)} requests a second on one replica"
    sentences, replicas = [f"{text}{when}."], 1
    if a.station["balancer"] == "round-robin" and a.replicas > 1:
        # Every n-th of Poisson arrivals has gamma gaps of shape n, which is vLLM's burstiness.
        replicas = a.replicas
        sentences.append(
            f"Round robin evens out each replica's arrivals, as vLLM's --burstiness {replicas} "
            "does, so give that too."
        )
    if (result := a.steady.on(replicas, replicas * rate)) is not None:
        figures = series([f"{name} of {with_unit(name, result[name])}" for name in a.compared])
        sentences.append(f"With prompts and outputs like the log's, expect {figures}.")
    return " ".join(sentences)


def notes(a: LanguageAnalysis) -> list[str]:
    beside_the_answer = caveats(a)
    return [note for note in a.trace.notes if note not in beside_the_answer]
