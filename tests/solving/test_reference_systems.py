"""Whole systems, against separate chains and simulators, and a published table."""

import json
from pathlib import Path

import pytest

import sojourn as sj
from support.approx import approx

FILES = [
    Path(__file__).parents[1] / "reference" / name for name in ("systems.json", "inference.json")
]
CASES = [case for file in FILES for case in json.loads(file.read_text())]


@pytest.mark.filterwarnings("ignore:This system has two regimes")
@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_a_reference_system(case):
    model = sj.from_dict(case["model"])
    options = {"method": case["method"]}
    if "options" in case:
        options |= case["options"] | {"seed": 1}
    if "points" in case:
        until = case["points"][-1]["between"][1]
        line = sj.transient(model, until=until, start=case["start"], **options)
        checks = [(line.between(*point["between"]), point["values"]) for point in case["points"]]
    else:
        checks = [(sj.solve(model, **options), case["values"])]
    for result, values in checks:
        assert {name: result[name] for name in values} == approx(values, rel=case["rtol"])
