"""How often the system behind a log is missed or mistaken, and waiting is imagined.

python benches/study_systems.py [LOGS_OF_EACH_KIND [SEED]]
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sojourn as sj
from logs import logged_systems
from sojourn._logs.waiting import possible_waiting, waiting_in

LOGS = int(sys.argv[1]) if sys.argv[1:] else 100
SEED = int(sys.argv[2]) if sys.argv[2:] else 0
MUCH_WAITING = 0.1
FINDINGS = ("Named rightly", "Named wrongly", "Waiting, no system", "Caveat", "Silent")
VERDICTS = ("Accepted", "Caveat", "Approximate", "Refused")


def cases(kinds: dict, count: int, step: float, keep: Callable[[float], bool]) -> Iterator[tuple]:
    """So many logs of each kind, among those whose share of waiting is to be kept."""
    for kind, make in kinds.items():
        rng, kept = np.random.default_rng([SEED, *f"{kind} {step}".encode()]), 0
        while kept < count:
            case = make(rng, logged_systems.Conditions.drawn(rng)._replace(step=step))
            if keep(case.waited):
                kept += 1
                yield kind, case


def finding(kind: str, case: logged_systems.Case) -> str:
    """What is said of the log when no system is given."""
    trace = sj.read_trace(case.log)
    waiting = waiting_in(trace)
    if waiting is None:
        return "Caveat" if possible_waiting(trace) else "Silent"
    if waiting.system is None:
        return "Waiting, no system"
    is_right = kind in logged_systems.SINGLE and waiting.system == case.system
    return "Named rightly" if is_right else "Named wrongly"


def verdict(case: logged_systems.Case) -> str:
    """What becomes of the log when all its servers are given as one pool."""
    servers, discipline = case.system
    try:
        trace = sj.read_trace(case.log, observed_servers=servers, observed_discipline=discipline)
    except sj.ModelError:
        return "Refused"
    if trace._observed.refutation:
        return "Approximate"
    return "Caveat" if trace._recording.caveats else "Accepted"


def show(title: str, columns: tuple[str, ...], tallies: dict[str, Counter]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n{'| --- ' * (len(columns) + 1)}|")
    for row, tally in tallies.items():
        print(f"| {row} | {' | '.join(str(tally[column]) for column in columns)} |", flush=True)


def much_waiting() -> None:
    findings, verdicts = defaultdict(Counter), defaultdict(Counter)
    kinds = logged_systems.SINGLE | logged_systems.LOOK_ALIKES
    for kind, case in cases(kinds, LOGS, 0.001, lambda waited: waited > MUCH_WAITING):
        findings[kind][finding(kind, case)] += 1
        verdicts[kind][verdict(case)] += 1
    show("No system given", FINDINGS, findings)
    show("All servers given as one pool", VERDICTS, verdicts)


def harder_logs() -> None:
    """Fewer logs of each kind, in three groups."""
    groups = {
        "pool": {"pool": logged_systems.pool},
        "shared cores": {"shared cores": logged_systems.SINGLE["shared cores"]},
        "fleets and callers": logged_systems.LOOK_ALIKES,
    }
    handicaps = {
        "2% to 10% waiting": (0.001, lambda waited: 0.02 < waited <= MUCH_WAITING),
        "stamps of 10 ms": (0.01, lambda waited: waited > MUCH_WAITING),
        "stamps of 1 s": (1, lambda waited: waited > MUCH_WAITING),
    }
    findings = defaultdict(Counter)
    for handicap, (step, keep) in handicaps.items():
        for group, kinds in groups.items():
            for kind, case in cases(kinds, max(LOGS // 2 // len(kinds), 1), step, keep):
                findings[f"{handicap}: {group}"][finding(kind, case)] += 1
    show("Harder logs", FINDINGS, findings)


def no_waiting() -> None:
    findings = defaultdict(Counter)
    for step in (0.001, 1):
        for kind, case in cases(logged_systems.HEALTHY, LOGS // 2, step, lambda _: True):
            findings[kind][finding(kind, case)] += 1
    show("Nobody waits", FINDINGS[1:], findings)


if __name__ == "__main__":
    much_waiting()
    harder_logs()
    no_waiting()
