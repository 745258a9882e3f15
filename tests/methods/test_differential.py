import pytest

from support.differential import check
from support.random_models import FAMILIES

FIRST_FAMILIES = list(FAMILIES)[:17]
# Each of these once showed a fault.
KEPT = [
    (seed, FIRST_FAMILIES[seed % 17])
    for seed in (46, 60, 85, 120, 188, 263, 273, 330, 562, 1769, 3842, 4013, 4301, 4607)
]
KEPT += [(51, "M/G/1"), (144, "awkward MAP/G/1"), (450, "PH/PH/1"), (845, "awkward GI/M/c")]
KEPT += [(1594, "awkward MAP/G/1"), (1920, "awkward GI/M/c"), (1957, "MAP/G/1")]
KEPT += [(3196, "M/PH/many"), (3570, "awkward GI/M/c"), (3646, "M/PH/many"), (4096, "M/PH/many")]
KEPT += [(8675, "PH/PH/1"), (10775, "PH/PH/1"), (14600, "PH/PH/1"), (30175, "PH/PH/1")]
KEPT += [(19100, "PH/PH/1"), (20093, "awkward M/G/1"), (20768, "awkward M/G/1")]
KEPT += [(40077, "GI/G/1"), (40732, "MAP/G/1"), (50551, "M/G/1")]
SELDOM_EXACT = ("two moments", "network", "anything")


@pytest.mark.parametrize(("seed", "family"), [*enumerate(FAMILIES), *KEPT])
def test_methods_agree_on_a_random_model(seed, family):
    outcome = check(seed, family)
    assert outcome.failures == []
    assert outcome.refusals == []
    assert outcome.pairs or family in SELDOM_EXACT or family.startswith("any ")
