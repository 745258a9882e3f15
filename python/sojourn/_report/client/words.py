"""The analysis under a client in plain words, and its tables as rows of text."""

from collections.abc import Iterator, Mapping

from ..._errors import MethodError
from ..._logs.replay.outages import NO_COLLAPSE, Outage
from ..._logs.wording import counted
from ..._models.calls.client import Client
from ..._results.result import Result
from ..._text import printable
from ..decision import no_count, with_unit
from ..document import Rows
from ..words import figure, length_of_time, series
from .analysis import COMPARED, NO_RETRIES, ClientAnalysis, Fate, Period

MOST_SHOWN = 30
LEGEND = (
    "Under the client, response, prob_fail, goodput and mean_tries are of requests. The other "
    "figures count tries, so they include work that nobody waits for. goodput is over the time "
    "until the last request is over."
)
REMEDY_LEGEND = (
    "An outage is a spell in which most requests fail. Its time runs from the first of their "
    "arrivals to the last, so it is 0 s for one burst. With none, the failures are scattered."
)
_NOTICEABLE = 0.8
"""A remedy is named in the answer if it leaves at most this part of the failures."""


def percent(share: float) -> str:
    """A share as a percentage. One below 1 is never rounded up to 100%."""
    return f"{figure(100 * min(share, 0.999) if share < 1 else 100)}%"


def answer(a: ClientAnalysis) -> list[str]:
    """The first paragraph."""
    if a.setting.obstacle:
        return [*_needed(a), *a.setting.obstacle, "Until then, the client is left out."]
    sentences = [_failures(a), *a.setting.assumptions, *_outages(a), _best_remedy(a), *_needed(a)]
    return list(filter(None, sentences))


def _failures(a: ClientAnalysis) -> str:
    share = a.replay.prob_fail
    failures = f"{percent(share)} of the requests fail" if share else "no request fails"
    if not a.fate.outages:
        ending = ""
    elif a.fate.comes_back:
        ending = ", and the system comes back"
    else:
        ending = ", and the system collapses and does not come back" if a.is_crowded else ""
    return f"{a.setting.opening}, and with {_clients(a)}, {failures}{ending}."


def _clients(a: ClientAnalysis) -> str:
    if not isinstance(a.client, Mapping):
        return _client(a.client)
    return "; ".join(f"{_client(each)} for {name}" for name, each in a.client.items())


def _client(client: Client) -> str:
    timeout = f"a timeout of {client.timeout:g} s" if client.timeout else "no timeout"
    retries = {0: "no retries", 1: "1 retry"}.get(client.retries, f"{client.retries:,} retries")
    parts = [timeout, retries]
    if client.retries and (pause := client.backoff.mean()):
        parts.append(f"a backoff from {figure(pause)} s")
    if client.retries and client.budget is not None:
        parts.append(f"a budget of {client.budget:g}")
    if client.timeout and client.cancel:
        parts.append("cancellation")
    return series(parts)


def _moment(a: ClientAnalysis, time: float) -> str:
    return a.label(round(a.since_start(time), 1))


def _outages(a: ClientAnalysis) -> Iterator[str]:
    if not a.fate.outages:
        if 0 < a.replay.prob_fail < 0.5:
            yield "There is no outage: at no time do most requests fail for long."
        return
    over = [outage for outage in a.fate.outages if outage.is_over]
    if over:
        longest = max(over, key=lambda outage: outage.end - outage.start)
        which = "There is an outage"
        if len(over) > 1:
            which = f"There are {len(over):,} outages that pass. The longest is"
        times = f"from {_moment(a, longest.start)} to {_moment(a, longest.end)}"
        yield f"{which} {times}, in which {_failing(longest)}."
    if a.fate.comes_back:
        return
    last = a.fate.outages[-1]
    yield f"From {_moment(a, last.start)} until the log ends, {_failing(last)}."
    if not a.is_crowded:
        yield NO_COLLAPSE
    elif (without := a.remedies.get(NO_RETRIES)) and without.comes_back:
        share = percent(without.figures["prob_fail"])
        yield f"Its retries keep it down: without them it comes back, and {share} fail in all."
    elif without:
        yield "It would not come back within this log without the retries, either."


def _failing(outage: Outage) -> str:
    tries = f", with {figure(outage.mean_tries)} tries each" if outage.mean_tries > 1 else ""
    return f"{percent(outage.prob_fail)} of {counted(outage.requests, 'request')} fail{tries}"


def _best_remedy(a: ClientAnalysis) -> str | None:
    """The remedy with which the fewest fail, of those that need no more servers."""
    for words, fate in a.remedies.items():
        if words.startswith("more servers"):
            continue
        if (share := fate.figures["prob_fail"]) > _NOTICEABLE * a.replay.prob_fail:
            return None
        return f"On the same servers, the best step is {words}: {percent(share)} fail then."
    return None


def _needed(a: ClientAnalysis) -> Iterator[str]:
    needed, unmet = a.sizing
    if needed is None and unmet is None:
        return
    goal = series([f"{n} {side} {with_unit(n, bound)}" for n, side, bound in a.targets.each])
    varied = a.setting.varied
    if unmet is not None:
        verdict = f"No number of {varied} gives this log {goal} under this client"
        yield no_count(varied, verdict, unmet)
    elif isinstance(needed, Mapping):
        counts = series([f"{count:,} at {name}" for name, count in needed.items()])
        yield f"For {goal} under this client, the fewest servers are {counts}."
    else:
        count = counted(needed, varied.removesuffix("s"))
        yield f"For {goal} under this client, this log needs {count}."


def caveats(a: ClientAnalysis) -> list[str]:
    found = list(a.setting.caveats)
    if a.setting.obstacle or not any(client.retries for client in a.clients):
        return found
    found.append(
        "Each request in the log is taken for a first try, and a retry brings the same work. If "
        "the log already holds retries, they count twice."
    )
    is_unbounded = any(each.retries and each.timeout and each.budget is None for each in a.clients)
    if is_unbounded and a.fate.comes_back and not a.options["closed"]:
        found.append(
            "This holds only for this log's bursts. Retries without a budget can keep a system "
            f"down after a larger one: try --traffic {1.5 * a.options.get('traffic', 1):g}."
        )
    return found


def remedy_rows(a: ClientAnalysis) -> Rows:
    def row(words: str, fate: Fate) -> list[str]:
        figures = (with_unit(name, fate.figures[name]) for name in COMPARED)
        lost = length_of_time(sum(outage.end - outage.start for outage in fate.outages))
        outages = (lost if fate.comes_back else "to the end") if fate.outages else "none"
        return [words, *figures, outages]

    if not a.remedies:
        return []
    rows = [row(*pair) for pair in {"as given": a.fate, **a.remedies}.items()]
    return [["", *COMPARED, "time in outage"], *rows]


def metric_rows(a: ClientAnalysis, metrics: list[str]) -> Rows:
    def cell(result: Result, name: str) -> str:
        try:
            return with_unit(name, result[name])
        except MethodError:
            if result is a.replay:
                raise
            return "-"

    rows = [[name, cell(a.replay, name), cell(a.without_client, name)] for name in metrics]
    return [
        ["", "under the client", "without it"],
        ["", a.replay.kind, a.without_client.kind],
        *rows,
    ]


def service_rows(a: ClientAnalysis) -> Rows:
    """How many times the retries multiply the visits to each service."""
    if not a.trace._trees:
        return []
    logged = a.without_client._records.stations
    rows = []
    for (name, station), before in zip(a.replay.stations.items(), logged, strict=True):
        visits = len(before.times) / len(a.trace)
        rows.append((station.mean_tries / visits, printable(name), visits, station.mean_tries))
    rows.sort(key=lambda row: -row[0])
    cells = [[name, *map(figure, (visits, tries, factor))] for factor, name, visits, tries in rows]
    return [["service", "visits for a request", "tries", "factor"], *cells[:MOST_SHOWN]]


def class_rows(a: ClientAnalysis) -> Rows:
    if not a.trace._classes:
        return []
    worst = sorted(a.replay.classes.items(), key=lambda pair: -pair[1].prob_fail)[:MOST_SHOWN]
    names = ("goodput", "prob_fail", "mean_tries")
    rows = [[printable(label), *(figure(part[name]) for name in names)] for label, part in worst]
    return [["class", *names], *rows]


def period_figures(period: Period) -> dict[str, float | None]:
    count = period.requests
    return {
        "prob_fail": 1 - period.successes / count if count else None,
        "mean_tries": period.tries / count if count else None,
        "response_p99": period.response_p99,
    }


def period_rows(periods: list[Period]) -> Rows:
    rows = [["from", "requests", *COMPARED]]
    for period in periods:
        values = zip(COMPARED, period_figures(period).values(), strict=True)
        cells = ("-" if value is None else with_unit(name, value) for name, value in values)
        rows.append([period.label, f"{period.requests:,}", *cells])
    return rows
