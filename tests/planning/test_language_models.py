"""`size` and `sweep` for a model with a `LanguageModel`, against trying the values."""

import pytest

import sojourn as sj
from support.approx import approx

GPU = sj.LanguageModel(
    step_time=0.01,
    token_time=1e-4,
    context_time=2e-6,
    prompt=sj.Uniform(low=0, high=400),
    output=sj.Uniform(low=0, high=40),
)
RUN = {"customers": 20_000, "seed": 1}


def queue(rate, service=GPU, **station):
    return sj.Queue(sj.Poisson(rate=rate), service, **station)


def meets(model, targets):
    """Whether the whole interval of each figure meets its target."""
    if model.load >= 1:
        return False
    result = sj.simulate(model, **RUN)
    try:
        return all(result.interval(name)[1] <= limit for name, limit in targets.items())
    except sj.MethodError:
        return False


@pytest.mark.parametrize(
    ("model", "vary", "targets"),
    [
        (queue(150, servers=32), "replicas", {"first_token.p99": 0.2}),
        (queue(150, servers=32), "replicas", {"first_token.p99": 1, "per_token.p99": 0.025}),
        (queue(15), "servers", {"first_token.p99": 0.2}),
        (queue(15), "servers", {"first_token.mean": 0.1, "per_token.mean": 0.05}),
        (queue(15, GPU.replace(memory=3200)), "servers", {"first_token.p90": 0.1}),
    ],
)
def test_the_fewest_are_found(model, vary, targets):
    fewest = next(n for n in range(1, 40) if meets(model.replace(**{vary: n}), targets))
    assert sj.size(model, vary, at_most=targets, **RUN).value == fewest > 3


def test_the_most_traffic_is_found():
    # With one place, the first token comes one step after the wait of M/D/1.
    clockwork = sj.LanguageModel(step_time=0.1, token_time=0, prompt=10, output=5)
    targets = {"first_token.mean": 0.35}
    found = sj.size(queue(0.1, clockwork), "arrival_rate", at_most=targets, **RUN)
    assert found.value == approx(1, rel=0.05)


def test_no_request_is_faster_than_alone():
    with pytest.raises(sj.ModelError, match=r"even for a request that is alone, it is 0\.040"):
        sj.size(queue(50, servers=32), "replicas", at_most={"first_token.p99": 0.03})


def test_places_cannot_make_up_for_too_few_replicas():
    with pytest.raises(sj.ModelError, match=r"even at 2048.*at most [\d.]+ are completed"):
        sj.size(queue(150), "servers", at_most={"first_token.p99": 1}, **RUN)


def test_more_places_trade_the_first_token_against_the_others():
    metrics = ["first_token.mean", "per_token.mean"]
    table = sj.sweep(queue(25), {"servers": [12, 14, 32]}, metrics=metrics, **RUN)
    assert table["first_token.mean"].is_monotonic_decreasing
    assert table["per_token.mean"].is_monotonic_increasing
