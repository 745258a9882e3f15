"""Laws and networks written as text: `erlang(k=2, mean=1/3)`. It is parsed, never evaluated."""

import ast
import re
import warnings
from inspect import signature
from typing import Any

from ..._errors import ModelError, shown, unknown
from ..._laws import checks, true_ways
from ..._laws.schedule import Schedule
from ..._laws.units import UNITS
from ..fork_join import MAX_DEPTH
from .file_form import BUILDERS, from_dict, schedule_from

MAX_LENGTH = 100_000

_FAMILIES = {tag: family for family in ("law", "network") for tag in BUILDERS[family]}
_TAGS = {tag.replace("-", ""): tag for tag in _FAMILIES if "-" in tag}
"""The names with a hyphen, which Python's parser would take for a minus."""
_WITH_HYPHEN = re.compile("|".join(_TAGS.values()), re.I)
_WITH_UNIT = re.compile(rf"(?<![\w.'\"])\d[\d.]*(?:e-?\d+)? ?(?:{'|'.join(UNITS)})(?=\s*[,)\]])")
_EXAMPLE = "write a distribution as in exponential(mean=0.5) or erlang(k=2, mean=1/3)"


def parse(text: str) -> Any:
    """The law, arrival process or network that the text names."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the text has over {MAX_LENGTH:,} characters; use a model file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            source = _WITH_HYPHEN.sub(lambda found: found[0].replace("-", ""), text.strip())
            tree = ast.parse(_WITH_UNIT.sub(r"'\g<0>'", source), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"cannot read {shown(text)}; {_EXAMPLE}") from None
    if not isinstance(tree.body, ast.Call):
        raise ModelError(f"{shown(text)} is not a distribution; {_EXAMPLE}")
    spec = _value(tree.body, 0)
    return from_dict(spec) if spec.keys() & BUILDERS else schedule_from(spec)


def _value(node: ast.expr, depth: int) -> Any:
    if depth > 2 * MAX_DEPTH:
        raise ModelError(f"the text is nested more than {MAX_DEPTH} deep, which is the limit")
    match node:
        case ast.Constant(value=value):
            return value
        case ast.Name(id="true" | "false"):
            return node.id == "true"
        case ast.Name(id="inf" | "nan"):
            return float(node.id)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, depth + 1) for item in items]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            size = checks.number("a signed value", _value(node.operand, depth + 1))
            return -size if isinstance(node.op, ast.USub) else size
        case ast.BinOp(op=ast.Div()):
            above = checks.number("a numerator", _value(node.left, depth + 1))
            return above / checks.positive("a denominator", _value(node.right, depth + 1))
        case ast.Call(func=ast.Name(id=name)):
            return _spec(name, node, depth)
    raise ModelError(
        f"column {node.col_offset + 1} holds no number, list or distribution; {_EXAMPLE}"
    )


def _spec(name: str, call: ast.Call, depth: int) -> dict[str, Any]:
    tag = name.lower().replace("_", "")
    tag = _TAGS.get(tag, tag)
    if tag not in (*_FAMILIES, Schedule._tag):
        known = [*_FAMILIES, Schedule._tag]
        raise ModelError(unknown("distribution", name, known, true_ways.DISTRIBUTIONS))
    spec: dict[str, Any] = {_FAMILIES[tag]: tag} if tag in _FAMILIES else {}
    if call.args:
        if tag not in ("series", "parallel"):
            builder = BUILDERS[_FAMILIES[tag]][tag] if tag in _FAMILIES else Schedule
            pairs = zip(signature(builder).parameters, call.args, strict=False)
            named = [
                *(f"{key}={ast.unparse(value)}" for key, value in pairs),
                *map(ast.unparse, call.keywords),
            ]
            meant = f"{tag}({', '.join(named)})"
            raise ModelError(f"the parameters of {tag} need their names, as in {shown(meant)}")
        parts = [_value(argument, depth + 1) for argument in call.args]
        spec["parts"] = parts[0] if len(parts) == 1 and isinstance(parts[0], list) else parts
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in spec:
            raise ModelError(f"each parameter of {tag} must be named, and only once")
        spec[keyword.arg] = _value(keyword.value, depth + 1)
    return spec
