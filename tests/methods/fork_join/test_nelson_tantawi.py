import pytest

import sojourn as sj
from support.approx import approx
from support.equal_branches import harmonic
from support.fork_chains import fork


@pytest.mark.parametrize("method", ["nelson-tantawi", "varma-makowski"])
def test_interpolations_are_exact_where_they_start(method):
    assert sj.solve(fork([0.6]), method)["response.mean"] == approx(1.5, rel=1e-12)
    assert sj.solve(fork([0.6] * 2), method)["response.mean"] == approx(1.5 * 11.4 / 8, rel=1e-12)
    light = sj.solve(fork([1e-9] * 20, rate=1e-9), method)
    assert (light["response.mean"], light.kind) == (approx(harmonic(20)), "approximate")
    with pytest.raises(sj.MethodError, match="only the mean"):
        light["response.p99"]
    with pytest.raises(sj.MethodError, match="one rate"):
        sj.solve(fork([0.5, 0.6]), method)
    with pytest.raises(sj.MethodError, match="shared queue"):
        sj.solve(fork([0.5, 0.5], 0.5), method)


def test_nelson_tantawi_warns_past_its_range():
    with pytest.warns(sj.AccuracyWarning, match="at most 32"):
        assert sj.solve(fork([0.5] * 33), "nelson-tantawi").notes
