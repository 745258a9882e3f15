"""Whether sojourn agrees with Ciw, on the systems of its tutorials and the features of its guides.

python benches/study_ciw [START_OF_A_NAME ...]

Ciw's figure is a ratio of totals over independent trials. Two figures agree if they differ by no
more than the 95% interval of their difference, which about one in twenty misses by chance.
"""

import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

import ciw
import guides
import numpy as np
import tutorials
from case import Case
from records import stays, total_and_count
from scipy import stats

import sojourn as sj


class Estimate(NamedTuple):
    value: float
    margin: float
    """Half the width of the 95% interval."""

    def __str__(self) -> str:
        return f"{self.value:.4g} ± {self.margin:.2g}" if self.margin else f"{self.value:.4g}"


def by_ciw(case: Case, first_seed: int) -> Iterator[Estimate]:
    stations = list(case.model.stations) if isinstance(case.model, sj.Network) else ["only"]
    trials = []
    for trial in range(case.trials):
        ciw.seed(first_seed + trial)
        simulation = ciw.Simulation(ciw.create_network(**case.in_ciw))
        simulation.simulate_until_max_time(case.window[1] + case.cool_down)
        of_trial = list(stays(simulation.get_all_records(), stations))
        trials.append([total_and_count(name, of_trial, case.window) for name in case.metrics])
    for totals, counts in np.transpose(trials, (1, 2, 0)):
        ratio = totals.sum() / counts.sum()
        standard_error = stats.sem(totals - ratio * counts) / counts.mean()
        yield Estimate(ratio, stats.t.ppf(0.975, case.trials - 1) * standard_error)


def by_sojourn(case: Case, method: str) -> tuple[str, list[Estimate]]:
    """The kind of the result, and its figures."""
    if case.steady:
        result = sj.solve(case.model, method, customers=10**6, seed=1)
    else:
        line = sj.transient(
            case.model, until=case.window[1], method=method, replications=20 * case.trials, seed=1
        )
        result = line.between(*case.window)
    if result.kind == "exact":
        return result.kind, [Estimate(result[name], 0) for name in case.metrics]
    margins = [np.ptp(result.interval(name)) / 2 for name in case.metrics]
    return result.kind, list(map(Estimate, (result[name] for name in case.metrics), margins))


def main() -> None:
    wanted = tuple(sys.argv[1:]) or ""
    gaps = []
    print("| System | Figure | Ciw | Simulated | Exact | Gap, in margins |\n" + "| --- " * 6 + "|")
    for number, case in enumerate([*tutorials.cases(), *guides.cases()]):
        if not case.name.startswith(wanted):
            continue
        results = dict(by_sojourn(case, method) for method in ("auto", "simulation"))
        for i, theirs in enumerate(by_ciw(case, first_seed=1000 * number)):
            ours = {kind: figures[i] for kind, figures in results.items()}
            gap = max(
                abs(each.value - theirs.value) / math.hypot(each.margin, theirs.margin)
                for each in ours.values()
            )
            gaps.append(gap)
            cells = case.name, case.metrics[i], theirs, ours["simulated"], ours.get("exact", "")
            print("|", " | ".join(map(str, cells)), f"| {gap:.2f} |", flush=True)
    agreeing = sum(gap <= 1 for gap in gaps)
    print(f"\n{agreeing} of {len(gaps)} figures agree. The widest gap is {max(gaps):.2f} margins.")


if __name__ == "__main__":
    main()
