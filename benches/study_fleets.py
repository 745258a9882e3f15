"""How often the replicas and servers behind a log are found, and a slow replica is named.

python benches/study_fleets.py [LOGS_OF_EACH_KIND [SEED]]
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sojourn as sj
from logs import logged_systems
from logs.logged_fleets import Fleet, Run
from sojourn._logs.fleet.finding import find_fleet
from sojourn._logs.fleet.station import paces_in
from sojourn._logs.waiting import waiting_in
from study_systems import LOGS, MUCH_WAITING, SEED, cases, show

SHARING = logged_systems.SHARING
KINDS = {
    "round robin": {},
    "random": {"balancer": "random"},
    "least connections": {"balancer": "least-connections"},
    "two choices": {"balancer": "two-choices"},
    "shared cores, round robin": {"discipline": SHARING},
    "shared cores, random": {"discipline": SHARING, "balancer": "random"},
    "one replica 1.25 times slower": {"slowness": 1.25},
    "one replica 2 times slower": {"slowness": 2.0},
    "shared cores, one 1.5 times slower": {"discipline": SHARING, "slowness": 1.5},
}
FINDINGS = ("Named rightly", "Named wrongly", "Waiting, no system", "One pool", "Nothing")
VERDICTS = ("Accepted", "Caveat", "Approximate", "Refused")
SLOW = ("Slow one named", "Another named")


def fleets(kind: str) -> Iterator[tuple[Fleet, Run]]:
    """Fleets of this kind in which much of the logged time is waiting."""
    rng, kept = np.random.default_rng([SEED, *kind.encode()]), 0
    while kept < LOGS:
        fleet = Fleet.drawn(rng, **KINDS[kind])
        run = fleet.run(rng)
        if run.services.sum() < (1 - MUCH_WAITING) * run.responses.sum():
            kept += 1
            yield fleet, run


def finding(fleet: Fleet, run: Run) -> str:
    """What `analyze` says of the log with no options."""
    trace = sj.read_trace(run.log)
    found = find_fleet(trace)
    if found is None:
        whole = waiting_in(trace)
        if whole is None:
            return "Nothing"
        return "One pool" if whole.system else "Waiting, no system"
    if found.recovered is None:
        return "Waiting, no system"
    is_right = found.waiting.system == (fleet.servers, fleet.discipline)
    return "Named rightly" if is_right else "Named wrongly"


def verdicts(fleet: Fleet, run: Run) -> Iterator[str]:
    """What becomes of the log when its true system is given, and which replicas stand out."""
    told = {"observed_servers": fleet.servers, "observed_discipline": fleet.discipline}
    try:
        trace = sj.read_trace(run.log, replica=True, **told)
    except sj.ModelError:
        yield "Refused"
        return
    has_caveat = any("service times would" in each for each in trace._recording.caveats)
    yield "Approximate" if trace._observed.refutation else "Caveat" if has_caveat else "Accepted"
    named = {trace._replicas.names[code] for code in paces_in(trace)}
    slow = {f"web-{fleet.replicas - 1}"} if fleet.slowness > 1 else set()
    if named & slow:
        yield "Slow one named"
    if named - slow:
        yield "Another named"


def true_fleets() -> None:
    found, told = defaultdict(Counter), defaultdict(Counter)
    for kind in KINDS:
        for fleet, run in fleets(kind):
            found[kind][finding(fleet, run)] += 1
            told[kind].update(verdicts(fleet, run))
    show("No system given", FINDINGS, found)
    show("The true system given", VERDICTS + SLOW, told)


def other_logs() -> None:
    """Logs of no fleet, with a column that names one of four hosts at random."""
    tallies, rng = defaultdict(Counter), np.random.default_rng(SEED)
    callers = {kind: make for kind, make in logged_systems.LOOK_ALIKES.items() if "caller" in kind}
    kinds = logged_systems.SINGLE | logged_systems.HEALTHY | callers
    for kind, case in cases(kinds, LOGS, 0.001, lambda _: True):
        log = case.log.assign(host=rng.choice(list("abcd"), len(case.log)))
        found = find_fleet(sj.read_trace(log))
        verdict = (
            "No fleet" if found is None else "A fleet" if found.recovered else "Waiting, no system"
        )
        tallies[kind][verdict] += 1
    show("With a column of hosts", ("No fleet", "Waiting, no system", "A fleet"), tallies)


if __name__ == "__main__":
    true_fleets()
    other_logs()
