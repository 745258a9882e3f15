"""What the tests of the one-server methods share."""

from hypothesis import strategies as st

import sojourn as sj

PK = "pollaczek-khinchine"

METRICS = ("wait.mean", "prob_wait", "response.p90", "in_system.sf(1)", "seen_on_arrival.mean")

CYCLIC = sj.PhaseType(alpha=[0.5, 0.1, 0.4], t=[[-8, 1, 2], [0, -6, 4], [3, 0, -3]])

loads = st.sampled_from([1e-6, 0.01, 0.3, 0.7, 0.95, 0.999])

scvs = st.sampled_from([0.001, 0.2, 1.5, 8, 1000])

# Each strategy gives a law as a function of its mean.
phase_types = st.one_of(
    st.integers(1, 30).map(lambda k: lambda mean: sj.Erlang(k=k, mean=mean)),
    scvs.map(lambda scv: lambda mean: sj.HyperExponential(mean=mean, scv=1 + scv)),
    st.just(lambda mean: sj.PhaseType(alpha=CYCLIC.alpha, t=CYCLIC.t * CYCLIC.mean() / mean)),
)


def values(result, metrics=METRICS):
    return [result[name] for name in metrics]
