"""What the tests of the embedded chains share."""

import numpy as np

import sojourn as sj
from support.approx import approx
from support.whole_chain import erlang, hyperexponential, renewal

D0 = np.array([[-2.5, 0.2, 0.1], [0.1, -0.7, 0.0], [0.0, 0.3, -0.3]])

D1 = np.array([[1.9, 0.3, 0.0], [0.0, 0.4, 0.2], [0.0, 0.0, 0.0]])

E3, H2 = erlang(3, 1), hyperexponential([0.8, 0.2], [2, 1 / 3])

CYCLE = (
    np.array([[-5, 0, 0], [0, -1, 1], [0, 0, -1.0]]),
    np.array([[0, 5, 0], [0, 0, 0], [1.0, 0, 0]]),
)

# Each is the process, its matrices, and the size of its batches.
ARRIVALS = {
    "map": (sj.MAP(d0=D0, d1=D1), (D0, D1), 1),
    "erlang": (sj.Erlang(k=3, mean=1), renewal(*E3), 1),
    "hyperexponential": (sj.HyperExponential(probs=[0.8, 0.2], rates=[2, 1 / 3]), renewal(*H2), 1),
    "periodic": (sj.Periodic(laws=[sj.Exponential(rate=5), sj.Erlang(k=2, mean=2)]), CYCLE, 1),
    "batch": (sj.Batch(gaps=sj.Erlang(k=3, mean=1), size=3), renewal(*E3), 3),
}

BURSTS = ARRIVALS["map"][0]

UNIT = sj.Deterministic(value=1)


def mean_for(arrivals, load):
    """The mean service time that gives one server this load."""
    return load / sj.Queue(arrivals, UNIT)._rate


def assert_alike(result, other, names, rtol=None):
    for name in names:
        expected = approx(other[name], rel=rtol or result.error + other.error, abs=0)
        assert result[name] == expected, name
