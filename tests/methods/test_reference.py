import pytest

import sojourn as sj
from support.approx import approx
from support.cases import CASES


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['group']}:{case['id']}")
def test_reference_case(case):
    seeded = {"seed": 1} if case["method"] == "auto" else {}
    result = sj.solve(sj.from_dict(case["model"]), method=case["method"], **seeded)
    found = {metric: result[metric] for metric in case["values"]}
    assert found == approx(case["values"], rel=case["rtol"], abs=0)
