"""Whatever a method has not declared, it refuses."""

import math

import pytest

import sojourn as sj
from sojourn._laws.arrivals import Process, markov_order
from sojourn._methods.fork_join.figures import fork_figures
from sojourn._methods.queue.common.figures import queue_figures
from sojourn._models.model import Model
from sojourn._solving.table import METHODS

POISSON, SERVICE = sj.Poisson(rate=0.2), sj.Exponential(mean=1)
CYCLE = sj.Schedule(values=[1, 2], durations=1, repeat=True)


def with_colour(spec):
    """The same, as if its class had gained a field."""
    twin = spec._replace()
    twin._define(spec._parameters | {"colour": 3})
    vars(twin).pop("_features", None)  # The constructor may have read them.
    return twin


class Tide(Process):
    _tag = "tide"

    def __init__(self):
        self._define({}, _rate=0.2)


def models(arrivals=POISSON):
    """Between them, these are taken by every method."""
    tidal = sj.Poisson(rate=CYCLE) if arrivals is POISSON else arrivals
    return [
        sj.Queue(arrivals, SERVICE),
        sj.Queue(arrivals, SERVICE, capacity=5),
        sj.Queue(arrivals, SERVICE, patience=SERVICE),
        sj.Queue(arrivals, SERVICE, retrial=SERVICE),
        sj.Queue(arrivals, sj.Deterministic(value=1), servers=2),
        sj.Queue(arrivals, sj.Moments(mean=1, scv=2)),
        sj.ForkJoin(arrivals, [SERVICE] * 2),
        sj.ForkJoin(arrivals, [SERVICE] * 2, shared=SERVICE),
        sj.Queue(arrivals, SERVICE, discipline="processor-sharing"),
        sj.Queue(arrivals, SERVICE, discipline="srpt"),
        sj.Queue(arrivals, SERVICE, servers=CYCLE),
        sj.Queue(tidal, SERVICE, servers=math.inf),
        sj.MultiClass({"a": sj.CustomerClass(arrivals, SERVICE)}),
        sj.MultiClass({"a": sj.CustomerClass(arrivals, SERVICE)}, discipline="preemptive"),
        sj.Network({"a": sj.Station(SERVICE)}, arrivals=arrivals),
        sj.ForkJoin(arrivals, [SERVICE] * 2, wait_for=1, cancel=True),
        sj.Queue(arrivals, SERVICE, replicas=2, balancer="two-choices"),
    ]


STRANGE = [
    *((model, "colour") for model in map(with_colour, models())),
    *((model, "colour") for model in models(with_colour(POISSON))),
    *((model, "tide") for model in models(Tide())),
    (sj.ForkJoin(POISSON, [with_colour(sj.Series([SERVICE])), SERVICE]), "colour"),
]


def test_every_method_takes_one_of_the_plain_models():
    idle = [name for name, method in METHODS.items() if all(map(method.why_not, models()))]
    assert not idle


@pytest.mark.parametrize(("model", "feature"), STRANGE)
def test_every_method_and_verb_refuses_an_unknown_feature(model, feature):
    for name in METHODS:
        with pytest.raises(sj.MethodError, match=f"{name} cannot solve"):
            sj.solve(model, name)
    verbs = [sj.solve, sj.simulate, sj.compare, *[sj.bounds] * isinstance(model, sj.ForkJoin)]
    for verb in verbs:
        with pytest.raises(
            sj.MethodError, match=r"[mM]oments" if "Moments" in repr(model) else feature
        ):
            verb(model)


def test_the_two_moment_chooser_names_the_unknown_feature():
    with pytest.raises(sj.MethodError, match="does not handle colour"):
        sj.solve(with_colour(sj.Queue(POISSON, sj.Moments(mean=1, scv=2))))


def test_every_method_refuses_an_unknown_kind_of_model():
    class Loop(Model):
        _tag = "loop"

        def __init__(self):
            self._define({})

    assert all(method.why_not(Loop()) for method in METHODS.values())


def test_derived_figures_refuse_an_unknown_feature():
    with pytest.raises(sj.MethodError, match="colour"):
        queue_figures(with_colour(models()[0]), wait=SERVICE, in_system=None)
    with pytest.raises(sj.MethodError, match="colour"):
        fork_figures(with_colour(sj.ForkJoin(POISSON, [SERVICE] * 2)), "test", 1.0)


def test_an_unknown_process_is_not_markovian():
    assert markov_order(Tide()) is None
