"""Whatever a parser is given, the outcome is a result or a SojournError."""

import contextlib
import copy

from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn._models.files.expression import parse
from sojourn._models.files.file_form import BUILDERS
from support.cases import CASES

TAGS = [tag for family in BUILDERS.values() for tag in family]
KEYS = ["mean", "rate", "scv", "k", "value", "alpha", "t", "probs", "rates", "laws", "shape"]
KEYS += ["scale", "low", "high", "samples", "gaps", "size", "d0", "d1", "q", "parts", "service"]
KEYS += ["routing", "name", "parameters", "servers", "capacity", "law", "model", "network"]
RESULT = sj.solve(sj.Queue(sj.Erlang(k=2, mean=1), sj.Erlang(k=3, mean=0.5)))
M = {"law": "exponential", "mean": 1}
SEEDS = [case["model"] for case in CASES[::4]] + [
    {"law": "mmpp", "rates": [1, 2], "q": [[-1, 1], [2, -2]]},
    {"law": "mixture", "probs": [0.5, 0.5], "laws": [M, {"law": "uniform", "low": 0, "high": 1}]},
    {"law": "batch", "gaps": {"law": "weibull", "mean": 1, "scv": 2}, "size": 2},
    {"law": "periodic", "laws": [{"law": "empirical", "samples": [1, 2]}]},
    {"law": "pareto", "shape": 2, "scale": 1},
    {"law": "scipy", "name": "lomax", "parameters": {"c": 3, "scale": 2}},
    {"network": "series", "parts": [M, {"network": "jackson", "service": [M], "routing": [[0]]}]},
]

junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(TAGS) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=5,
)
fuzz = settings(max_examples=max(300, settings.default.max_examples))


def texts(words):
    return st.lists(st.sampled_from(words) | st.text(max_size=2), max_size=12).map("".join)


def places(spec):
    for key in range(len(spec)) if isinstance(spec, list) else list(spec):
        yield spec, key
        if isinstance(spec[key], list | dict):
            yield from places(spec[key])


@fuzz
@given(st.sampled_from(SEEDS), st.integers(0, 99), junk)
def test_damaged_specs(seed, place, value):
    spec = copy.deepcopy(seed)
    options = list(places(spec))
    holder, key = options[place % len(options)]
    holder[key] = value
    with contextlib.suppress(sj.SojournError):
        built = sj.from_dict(spec)
        assert sj.from_dict(built.to_dict()) == built


@fuzz
@given(
    st.sampled_from(TAGS),
    texts([*(f"{key}=" for key in KEYS), *"()[],-/*'", "1", "0", "1e999", "1j", "erlang("]),
)
def test_law_expressions(tag, arguments):
    with contextlib.suppress(sj.SojournError):
        assert parse(f"{tag}({arguments})").to_dict()


@fuzz
@given(
    st.sampled_from(["wait.", "in_system.", "service_level", "shared.", "branches[", ""]),
    texts(["mean", "p", "sf(", "pmf(", "cdf(", *"().]-09", "99", "1e308", "1e-320", "100"]),
)
def test_metric_names(start, rest):
    with contextlib.suppress(sj.SojournError):
        assert RESULT[start + rest] >= 0
