"""All that a user can read from a result, in plain types, so that two results can be compared."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

import sojourn as sj
from support.approx import approx

TIMES = ("wait", "response", "join_wait")
COUNTS = ("in_system", "in_queue", "seen_on_arrival")
NUMBERS = ("utilization", "throughput", "prob_wait", "prob_loss", "prob_abandon", "mean_tries")
REFUSED = "refused"


def attempt(read, *arguments):
    try:
        return plain(read(*arguments))
    except sj.MethodError:
        return REFUSED


def plain(value):
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "sf"):
        return of_distribution(value)
    if hasattr(value, "pmf"):
        return plain(value.pmf([0, 1, 2], [0, 2, 1]))
    return value


def of_distribution(law):
    mean = law.mean()
    x = mean * np.array([0, 0.7, 2.3]) if np.isfinite(mean) else np.array([0, 0.7, 2.3])
    calls = {"std": (), "sf": (x,), "cdf": (x,), "ppf": ([0.5, 0.99],)}
    calls |= {"pdf": (x[1:],), "lst": (0.4,), "pmf": ([0, 1, 3],), "pgf": (0.4,)}
    found = {k: attempt(getattr(law, k), *given) for k, given in calls.items() if hasattr(law, k)}
    return {"mean": mean, **found}


def of_result(result):
    found = {"method": result.method, "kind": result.kind, "details": plain(result.details)}
    found |= {name: attempt(getattr, result, name) for name in (*TIMES, *COUNTS, *NUMBERS)}
    found["service_level"] = attempt(result.service_level, 0.6)
    if result.kind == "simulated":
        names = [f"{name}.{figure}" for name in TIMES + COUNTS for figure in ("mean", "p90")]
        names += [*NUMBERS, "response.std", "response.sf(2)", "service_level(0.6)"]
        found["intervals"] = {name: attempt(result.interval, name, 0.9) for name in names}
    if hasattr(result, "customers"):
        found["customers"] = of_table(result.customers.iloc[::37])
    found["shared"] = attempt(lambda: of_result(result.shared))
    found["branches"] = attempt(lambda: [of_result(branch) for branch in result.branches])
    return {name: value for name, value in found.items() if value != REFUSED}


def pieces(result):
    """The distributions and parts of a result, which a user may keep by themselves."""
    found = {}
    for name in (*TIMES, *COUNTS, "shared", "branches"):
        with suppress(sj.MethodError):
            found[name] = result.branches[-1] if name == "branches" else getattr(result, name)
    return found


def of_table(table):
    return {name: [None if pd.isna(x) else plain(x) for x in table[name]] for name in table}


def read(thing):
    """Of anything that the library returns."""
    if isinstance(thing, sj.Result):
        model = thing.model and thing.model.to_dict()
        return of_result(thing) | {"model": model, "error": thing.error, "notes": list(thing.notes)}
    if isinstance(thing, pd.DataFrame):
        return of_table(thing) | {"attrs": thing.attrs}
    if isinstance(thing, sj.Trace):
        names = ("times", "durations", "notes", "users", "classes")
        found = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
        return plain(found) | {"start": str(thing.start)}
    if hasattr(thing, "between"):
        return {"window": of_result(thing.between(0, 2)), "model": thing.model.to_dict()}
    if isinstance(thing, Exception):
        return {"class": type(thing).__name__, "text": str(thing)}
    if hasattr(thing, "upper"):
        return {"lower": read(thing.lower), "upper": read(thing.upper)}
    if hasattr(thing, "decided_by"):
        form = plain(thing.to_dict(["response.mean"]))
        return {"form": form, "result": read(thing.result), "title": repr(thing).split("  ")[0]}
    if hasattr(thing, "log_likelihood"):
        scores = {"log_likelihood": thing.log_likelihood, "distance": thing.distance}
        return scores | {"spec": thing.to_dict()}
    return plain(thing)


def assert_keeps(now, before, rel, where=""):
    """Whatever could be read before reads the same now. There may be more to read now."""
    if isinstance(before, dict):
        assert isinstance(now, dict), f"{where} is {now!r}"
        for key, value in before.items():
            if value != REFUSED:
                assert key in now, f"{where}/{key} is gone"
                assert_keeps(now[key], value, rel, f"{where}/{key}")
    elif isinstance(before, list) and "intervals/" in where and "(" in where.split("/")[-1]:
        # That of a rare event has been widened, to allow for how few excursions showed it.
        assert now[0] <= before[0] * (1 + rel), where
        assert now[1] >= before[1] * (1 - rel), where
        assert any(a == approx(b, rel=rel, abs=1e-14) for a, b in zip(now, before, strict=True))
    elif isinstance(before, list):
        assert isinstance(now, list) and len(now) == len(before), f"{where} is {now!r}"
        for i, (ours, theirs) in enumerate(zip(now, before, strict=True)):
            assert_keeps(ours, theirs, rel, f"{where}[{i}]")
    elif isinstance(before, float) and where.startswith("lattice") and "/pdf[" in where:
        # A density is a slope on the lattice, which `error` does not cover. The release's 0.0127146
        # is now 0.0127189, and the finest lattice gives 0.0127185.
        assert now == approx(before, rel=max(rel, 4e-4), abs=1e-14), where
    elif isinstance(before, float | complex):
        # Times are near 1 here, so the absolute part only forgives the rounding of a zero.
        assert now == approx(before, rel=rel, abs=1e-14), where
    else:
        assert now == before, where
