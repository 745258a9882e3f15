import pytest

from support.differential import check
from support.random_models import FAMILIES

# Each of these once showed a fault.
KEPT = [46, 60, 85, 120, 188, 263, 273, 330, 562, 1769, 3842, 4013, 4301, 4607]
SELDOM_EXACT = ("two moments", "network", "anything")


@pytest.mark.parametrize("seed", [*range(2 * len(FAMILIES)), *KEPT])
def test_methods_agree_on_a_random_model(seed):
    outcome = check(seed)
    assert outcome.failures == []
    assert outcome.refusals == []
    assert outcome.pairs or outcome.family in SELDOM_EXACT
