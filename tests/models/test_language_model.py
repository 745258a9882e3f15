"""The arguments of a `LanguageModel`, and what it refuses."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx

TIMES = {"step_time": 0.014, "token_time": 5e-5}
SPREAD = sj.LogNormal(mean=800, scv=1)


def gpu(**arguments):
    return sj.LanguageModel(**TIMES | {"prompt": 800, "output": 200} | arguments)


@pytest.mark.parametrize(
    "model",
    [
        sj.LanguageModel(**TIMES),
        gpu(context_time="100ns", token_budget=512, memory=20000, block=32),
        gpu(prompt=SPREAD, output=[3, 9]),
        gpu(prompt=[10, 20], output=np.array([5, 1])),
    ],
)
def test_it_survives_a_file_and_a_pickle(model):
    for copy in (
        sj.from_dict(json.loads(json.dumps(model.to_dict()))),
        pickle.loads(pickle.dumps(model)),
    ):
        assert copy == model
        assert hash(copy) == hash(model)
    assert model != model.replace(token_budget=7)


def test_defaults_make_no_difference():
    assert gpu(context_time=0.0, token_budget=2048, block=16.0) == gpu()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prompt": 0}, "prompt is 0; it must be a whole number, 1 or more"),
        ({"output": 2.5}, "output is 2.5"),
        ({"output": "long"}, "it counts tokens"),
        ({"output": [3, 0]}, r"output\[1\] is 0"),
        ({"output": sj.Empirical(samples=[0, 4])}, "output is 0 for 50% of the requests"),
        ({"output": sj.Moments(mean=9, scv=1)}, "a whole distribution"),
        ({"output": sj.Pareto(shape=0.9, scale=1)}, "a mean of inf"),
        ({"output": None}, "output is missing"),
        ({"prompt": [1, 2], "output": [1]}, "prompt has size 2 and output has size 1"),
        ({"step_time": 0, "token_time": 0}, "both 0"),
        ({"token_time": -1}, "token_time is -1"),
        ({"token_budget": 0}, "token_budget is 0"),
        ({"memory": 8}, "less than one block"),
        ({"memory": 999}, "holds 999 tokens.*992 in whole blocks.*memory of 1,008 or more"),
        ({"prompt": [9, 90], "output": [90, 20], "memory": 96}, "prompt of 90 .* output of 20"),
        ({"prompt": sj.Uniform(low=1, high=801.5), "memory": 1000, "block": 1}, "prompt of 802"),
        ({"prompt": SPREAD, "memory": 20000}, "can never fit: prompt has no upper limit"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(sj.ModelError, match=message):
        gpu(**arguments)


def test_the_chance_that_a_request_never_fits_is_right():
    # Both counts are geometric, and a request fails if they add up to more than 1,001.
    each = sj.Exponential(mean=100)
    chance = stats.nbinom.sf(999, 2, -math.expm1(-0.01))
    with pytest.raises(sj.ModelError, match=f"1 request in {1 / chance:,.0f} "):
        gpu(prompt=each, output=each, memory=1000, block=1)


@pytest.mark.parametrize(
    ("prompt", "output"), [(SPREAD, SPREAD), (SPREAD, 1500), ([100, 1900, 5], SPREAD)]
)
def test_the_advice_on_counts_without_a_limit_works(prompt, output):
    counts = {"prompt": prompt, "output": output}
    with pytest.raises(sj.ModelError, match="no upper limit") as caught:
        gpu(**counts, memory=2000)
    advice = str(caught.value).partition("as the server does, with ")[2].replace(" and ", ", ")
    gpu(**counts | eval(f"dict({advice})", {"np": np, **counts}), memory=2000)


def test_what_just_fits_is_accepted():
    gpu(memory=999, block=1)
    gpu(prompt=[9, 90], output=[88, 7], memory=96)
    gpu(prompt=SPREAD, memory=200_000)


def test_it_is_only_a_service():
    with pytest.raises(sj.ModelError, match="only be the service"):
        sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=1), patience=gpu())
    with pytest.raises(sj.ModelError, match="only be the service"):
        sj.Mixture(probs=[1], laws=[gpu()])
    with pytest.raises(sj.ModelError, match="only be the service"):
        sj.Queue(gpu(), sj.Exponential(mean=1))
    with pytest.raises(sj.ModelError, match="no prompt and output"):
        sj.Queue(sj.Poisson(rate=1), sj.LanguageModel(**TIMES))


def test_its_mean_is_that_of_a_request_that_is_alone():
    # Rounded up, the output is geometric with the mean 1 / (1 − e^(−1/200)).
    model = gpu(prompt=1, output=sj.Exponential(mean=200))
    assert model.mean() == approx(0.014 / -math.expm1(-1 / 200), rel=1e-4)


def test_a_request_in_millions_that_is_too_long_is_cut_and_noted():
    """P(prompt > 39,801) is 1.6e-7: the normal tail beyond ln(39,801 / 565.7) / 0.8326."""
    prompt = sj.LogNormal(mean=800, scv=1)
    gpu = sj.LanguageModel(step_time=0.01, token_time=0, prompt=prompt, output=200, memory=40_000)
    result = sj.simulate(sj.Queue(sj.Poisson(rate=1), gpu, servers=8), customers=2000, seed=1)
    assert any(note.startswith("About 1 request in 6,") for note in result.notes)
