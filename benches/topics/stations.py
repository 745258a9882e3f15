"""An emergency department and a line with blocking, against Ciw; and exact tables in yardsticks."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ciw
import numpy as np
from ciw import dists

import sojourn as sj
from harness import Row, in_yardsticks
from topics.events import in_sojourn

REFERENCE = Path(__file__).parents[2] / "tests/reference/systems.json"
CASES = {c["id"]: c for c in json.loads(REFERENCE.read_text()) if c["group"] == "stations"}

LINE_RATE, LINE_SCV = 0.65, 0.5
LINE_MEANS = {"cut": 1, "drill": 0.9, "weld": 1, "paint": 0.8}
LINE_BUFFER = 2


def lognormal(mean: float, scv: float) -> dists.Distribution:
    variance = math.log1p(scv)
    return dists.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def emergency_in_ciw() -> dict[str, Any]:
    """The reference case stations-emergency.

    Ciw's priorities count at triage too. That shifts a little waiting between the classes, and
    hardly changes the mean over all patients.
    """
    triage, imaging = lognormal(6, 0.3), lognormal(15, 0.2)
    return {
        "arrival_distributions": {
            "urgent": [dists.Exponential(0.04), None, None],
            "other": [dists.Exponential(0.15), None, None],
        },
        "service_distributions": {
            "urgent": [triage, lognormal(40, 0.6), imaging],
            "other": [triage, lognormal(20, 0.8), imaging],
        },
        "routing": {
            "urgent": [[0.0, 1.0, 0.0], [0.0, 0.0, 0.5], [0.0, 0.4, 0.0]],
            "other": [[0.0, 0.9, 0.0], [0.0, 0.0, 0.25], [0.0, 0.0, 0.0]],
        },
        "priority_classes": {"urgent": 0, "other": 1},
        "number_of_servers": [2, 6, 2],
    }


def line() -> sj.Network:
    """Four machines in a row, with a small buffer before each."""
    machines = {
        name: sj.Station(
            sj.LogNormal(mean=mean, scv=LINE_SCV), capacity=LINE_BUFFER + 1, when_full="block"
        )
        for name, mean in LINE_MEANS.items()
    }
    routing = {"cut": {"drill": 1}, "drill": {"weld": 1}, "weld": {"paint": 1}}
    return sj.Network(machines, routing, arrivals=sj.Poisson(rate=LINE_RATE))


def line_in_ciw() -> dict[str, Any]:
    return {
        "arrival_distributions": [dists.Exponential(LINE_RATE), None, None, None],
        "service_distributions": [lognormal(mean, LINE_SCV) for mean in LINE_MEANS.values()],
        "routing": np.eye(4, k=1).tolist(),
        "number_of_servers": [1] * 4,
        "queue_capacities": [LINE_BUFFER] * 4,
    }


def in_ciw(network: dict[str, Any]) -> Callable[[int], float]:
    def mean_response(customers: int) -> float:
        ciw.seed(1)
        simulation = ciw.Simulation(ciw.create_network(**network))
        simulation.simulate_until_max_customers(customers, method="Arrive")
        responses = defaultdict(float)
        for visit in simulation.get_all_records(only=["service"]):
            responses[visit.id_number] += visit.exit_date - visit.arrival_date
        return sum(responses.values()) / len(responses)

    return mean_response


def against_ciw(work: str, ours: sj.Network, theirs: dict[str, Any]) -> Row:
    """The sides take turns of about equal length, so that a busy spell slows them both."""
    sides = (in_sojourn(ours), 4 * 10**6), (in_ciw(theirs), 10_000)
    rates, answers = [0.0, 0.0], []
    for _ in range(3):
        for i, (mean_response, customers) in enumerate(sides):
            start = time.perf_counter()
            answers.append(mean_response(customers))
            rates[i] = max(rates[i], customers / (time.perf_counter() - start))
    np.testing.assert_allclose(answers, answers[0], rtol=0.06, err_msg=work)
    detail = f"{rates[0] / 1e6:.3g}M against {rates[1] / 1e3:.3g}k customers a second"
    return Row(work, "Ciw", rates[0] / rates[1], 300, detail=detail)


def whole_tables() -> Iterator[Row]:
    for name, case in CASES.items():
        if case["method"] == "exact":
            model = sj.from_dict(case["model"])
            yield in_yardsticks(f"The table of {name}", lambda m=model: str(sj.solve(m, "exact")))


def rows() -> Iterator[Row]:
    emergency = sj.from_dict(CASES["stations-emergency"]["model"])
    yield against_ciw("Simulate an emergency department", emergency, emergency_in_ciw())
    yield against_ciw("Simulate a line of four machines with blocking", line(), line_in_ciw())
    yield from whole_tables()
