"""Models and laws as plain data, and as TOML or JSON files."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ..._errors import ModelError, shown, unknown
from ..._laws import true_ways
from ..._laws.arrivals import MAP, MMPP, Batch, Periodic, Poisson
from ..._laws.atoms import Deterministic, Empirical
from ..._laws.continuous import Gamma, LogNormal, Pareto, Uniform, Weibull
from ..._laws.language_model import LanguageModel
from ..._laws.mixture import Mixture
from ..._laws.moments import Moments
from ..._laws.phase_type import Erlang, Exponential, HyperExponential, PhaseType
from ..._laws.schedule import Schedule
from ..._laws.spec import Spec
from ..._text import decode
from ..calls import Call
from ..classes import CustomerClass, MultiClass
from ..fork_join import MAX_DEPTH, ForkJoin, Jackson, Parallel, Series
from ..network import Network
from ..parts import PARTS
from ..queue import Queue
from ..servers.pools import Pool
from ..station import Station
from ..station_arguments import ARGUMENTS
from .mistaken_files import require_plain_text, require_signs_of_a_model

MAX_BYTES = 256 * 2**20


def _scipy(*, name: str, parameters: Mapping[str, float]) -> Spec:
    from ..._laws.from_scipy import from_name

    return from_name(name=name, parameters=parameters)


_KINDS: tuple[type[Spec], ...] = (
    *(Queue, MultiClass, Network, ForkJoin, Station, Series, Parallel, Jackson),
    *(Exponential, Deterministic, Erlang, HyperExponential, PhaseType, Gamma, LogNormal, Weibull),
    *(Pareto, Uniform, Mixture, Empirical, Moments, Poisson, Periodic, Batch, MAP, MMPP),
    LanguageModel,
)
BUILDERS: dict[str, dict[str, Callable[..., Spec]]] = {
    family: {kind._tag: kind for kind in _KINDS if kind._family == family}
    for family in ("model", "network", "law")
}
BUILDERS["law"]["scipy"] = _scipy

# The keys whose values are themselves specs, or lists of specs.
_NESTED = {
    "arrivals",
    "service",
    "retrial",
    "shared",
    "gaps",
    "branches",
    "parts",
    "laws",
    "think",
    "backoff",
    *(name for name, argument in ARGUMENTS.items() if "distribution" in argument.form),
}
_MAY_BE_TIMES = ["backoff", *(name for name, each in ARGUMENTS.items() if "time" in each.form)]
_CHOICES = ["metric", *(name for name, argument in ARGUMENTS.items() if argument.form == "word")]
# The keys whose values map names to parts, which need no tag.
_NAMED: dict[str, type[Spec]] = {"classes": CustomerClass, "stations": Station, "pools": Pool}
# The keys under which a fork has its parts. A station needs no tag there either.
_FORK_PARTS = ("shared", "branches", "parts")
_WORDS = ("entry", "name", "station", "skills", *_CHOICES)
# The keys whose value may be the table of one kind of part, which needs no tag.
_TABLES: dict[str, type[Spec]] = {
    **dict.fromkeys(("rate", "servers", "replicas"), Schedule),
    **PARTS,
}
# What word processors and web pages make of the characters that TOML and JSON need.
_TYPOGRAPHY = str.maketrans("“”„‘’−–\u00a0\u202f", '"""\'\'--  ', "\u200b\ufeff\x1a")


def from_dict(spec: Mapping[str, Any]) -> Any:
    """The model, distribution or arrival process that a spec describes. `to_dict()` undoes it.

    Examples:
        >>> sj.from_dict({"law": "erlang", "k": 2, "mean": 0.5})
        Erlang(k=2, mean=0.5)
    """
    return _build(spec, "", 0)


def schedule_from(spec: Mapping[str, Any]) -> Spec:
    return _build(spec, "", 0, Schedule)


def _build(spec: object, place: str, depth: int, kind: type[Spec] | None = None) -> Spec:
    from inspect import signature

    def refusal(message: object) -> ModelError:
        return ModelError(f"{place}: {message}" if place else str(message))

    if depth > MAX_DEPTH:
        raise ModelError(f"the spec is nested more than {MAX_DEPTH} deep, which is the limit")
    if not isinstance(spec, Mapping):
        raise refusal(f'{shown(spec)} is no spec; write one as {{"law": "exponential", "mean": 1}}')
    family = next((key for key in BUILDERS if key in spec), None)
    if kind is None and family is None:
        raise refusal(
            f'a spec needs the key "model", "law" or "network"; this has {shown([*spec])}'
        )
    if kind is None and family is not None:
        tag = spec[family]
        tag = tag.strip().lower() if isinstance(tag, str) else tag
        if not isinstance(tag, str) or tag not in BUILDERS[family]:
            raise refusal(unknown(family, spec[family], BUILDERS[family], true_ways.DISTRIBUTIONS))
        builder = BUILDERS[family][tag]
    else:
        assert kind is not None
        family, tag, builder = kind._family, kind._tag, kind
    known = {n: p for n, p in signature(builder).parameters.items() if p.kind != p.VAR_KEYWORD}
    arguments = {key: value for key, value in spec.items() if key != family}
    for key, value in arguments.items():
        if key not in known and not (builder is LogNormal and re.fullmatch(r"p[\d._]+", str(key))):
            raise refusal(unknown(f"key of {tag}", key, known, true_ways.ARGUMENTS))
        inner = f"{place}.{key}".lstrip(".")
        if key in _NAMED and isinstance(value, Mapping):
            parts = value.items()
            arguments[key] = {
                k: _build(v, f"{inner}[{k}]", depth + 1, _NAMED[key]) for k, v in parts
            }
        elif key in _TABLES and isinstance(value, Mapping):
            arguments[key] = _build(value, inner, depth + 1, _TABLES[key])
        elif key in ("prompt", "output") and isinstance(value, Mapping):
            arguments[key] = _build(value, inner, depth + 1)
        elif builder is CustomerClass and _is_by_station(key, value):
            arguments[key] = {
                name: _build(own, f"{inner}[{name}]", depth + 1)
                if isinstance(own, Mapping) or key == "service"
                else _with_numbers(own)
                for name, own in value.items()
            }
        elif key == "calls":
            arguments[key] = _calls(value, inner, depth + 1)
        elif key in _MAY_BE_TIMES and not isinstance(value, Mapping):
            arguments[key] = _with_numbers(value)
        elif key in _NESTED and isinstance(value, list | tuple):
            arguments[key] = [
                _build(each, f"{inner}[{index}]", depth + 1, _implied_kind(key, each))
                for index, each in enumerate(value)
            ]
        elif key in _NESTED and value is not None:
            arguments[key] = _build(value, inner, depth + 1, _implied_kind(key, value))
        elif key not in _WORDS:
            arguments[key] = _with_numbers(value)
    missing = [key for key, p in known.items() if p.default is p.empty and key not in arguments]
    if missing:
        raise refusal(f"{tag} needs {' and '.join(missing)}")
    for key in arguments.keys() & _CHOICES:
        arguments[key] = (
            arguments[key].lower() if isinstance(arguments[key], str) else arguments[key]
        )
    nulls = [key for key, value in arguments.items() if value is None]
    try:
        return builder(**arguments)
    except ModelError as error:
        raise refusal(f"{nulls[0]} is null, and {error}" if nulls else error) from None


def _is_by_station(key: str, value: object) -> bool:
    """Whether a class gives its service or patience for each station, and not one distribution."""
    if key not in ("service", "patience") or not isinstance(value, Mapping):
        return False
    return not isinstance(value.get("law"), str)


def _calls(value: object, place: str, depth: int) -> Any:
    """The calls of a station, with a `Call` for each table among them."""
    if isinstance(value, list | tuple) and depth <= MAX_DEPTH:
        return [_calls(each, f"{place}[{index}]", depth + 1) for index, each in enumerate(value)]
    return _build(value, place, depth, Call) if isinstance(value, Mapping) else value


def _implied_kind(key: str, spec: object) -> type[Spec] | None:
    """`Station`, for a part of a fork that has one service and does not say what it is."""
    if key not in _FORK_PARTS or not isinstance(spec, Mapping) or spec.keys() & BUILDERS.keys():
        return None
    return Station if isinstance(spec.get("service"), Mapping) else None


def number_in(text: str) -> Any:
    """The number that the text is, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _with_numbers(value: Any, depth: int = 0) -> Any:
    """Spreadsheets and templates put numbers in quotes."""
    if isinstance(value, list) and depth < 2 and not set(map(type, value)) <= {int, float}:
        return [_with_numbers(each, depth + 1) for each in value]
    if isinstance(value, dict) and depth < 2:
        return {key: _with_numbers(each, depth + 1) for key, each in value.items()}
    return number_in(value) if isinstance(value, str) and value != "inf" else value


def load(path: str | os.PathLike[str]) -> Any:
    """The model or distribution in a TOML or JSON file, which holds a spec as `from_dict` takes it.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("law.json").write_text('{"law": "erlang", "k": 2, "mean": 0.5}')
        >>> sj.load("law.json")
        Erlang(k=2, mean=0.5)
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path is {shown(path)}; it must name a file. For a spec, use from_dict")
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    require_plain_text(data, name)
    if len(data) > MAX_BYTES:
        require_signs_of_a_model(data[: 2**20].decode(errors="replace"), name)
        raise ModelError(f"{name} is larger than {MAX_BYTES // 2**20} MB, the limit for a model")
    text = "\n".join(decode(data, name).translate(_TYPOGRAPHY).splitlines())
    try:
        return from_dict(_parse(text))
    except ModelError as error:
        if not isinstance(error.__context__, RecursionError):
            require_signs_of_a_model(text, name)
        raise ModelError(f"{name}: {error}") from None


def _parse(text: str) -> Any:
    import json
    import tomllib

    if not text.strip():
        raise ModelError("the file is empty")
    form = "JSON" if re.search(r"\A\s*((//|/\*).*\s*)*\{", text) else "TOML"
    try:
        return json.loads(text, object_pairs_hook=_table) if form == "JSON" else tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"the file is nested more than {MAX_DEPTH} deep, the limit") from None
    except ModelError:
        raise
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = "; decimals take a point, as in 0.5" if re.search(r"[=:]\s*\d+,\d", line) else ""
        place = f", in {shown(line)}" if line else ""
        raise ModelError(f"not valid {form}: {error}{place}{hint}") from None


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {shown(key)} stands twice in one table; keep one")
        table[key] = value
    return table
