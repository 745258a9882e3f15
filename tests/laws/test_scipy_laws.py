"""SciPy's distributions at their edges, in pickles and on threads."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx


@pytest.mark.parametrize(
    "law", [stats.invgauss(0.2), stats.truncnorm(-0.7 / 0.3, np.inf, loc=0.7, scale=0.3)]
)
def test_awkward_ends_are_solved(law):
    wait = sj.solve(sj.Queue(sj.Poisson(rate=0.5), law))["wait.mean"]
    assert wait == approx(0.25 * law.moment(2) / (1 - 0.5 * law.mean()), rel=1e-8)


def test_a_pickle_holds_the_same_law_or_is_refused():
    queue = sj.Queue(sj.Poisson(rate=0.1), stats.abs(stats.Normal(mu=2, sigma=1)))
    try:
        queue = pickle.loads(pickle.dumps(queue))
    except sj.ModelError as error:
        assert "comes back as another" in str(error)
    assert sj.solve(queue)["wait.mean"] == approx(0.3132, abs=1e-4)


def test_threads_leave_the_filters_of_warnings_alone():
    law = sj.Queue(sj.Poisson(rate=0.1), stats.rayleigh()).service
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(law.sf, np.ones((200, 20_000))))
    assert warnings.filters == before
