"""Conditions that compare, such as time>=05:41, which `where` cannot take and must not misread."""

import re
from collections.abc import Sequence

from .._errors import ModelError
from .wording import quoted, spelt

_ENDS_A_NAME = re.compile(r"([<>!~^*])\s*$")
_STARTS_A_VALUE = re.compile(r"\s*(<>|[<>!]=?|[=~])")
_STANDS_ALONE = re.compile(r"<>|!~|[<>~]")


def refuse_operator_in_name(name: str, values: Sequence[str], columns: Sequence[str]) -> None:
    """Punctuation in a column's name is ignored, so time>=5 would otherwise be read as time=5."""
    if name not in columns and (operator := _ENDS_A_NAME.search(name)):
        value = values[0] if values else ""
        raise _refusal(f"{name}={value}", f"{operator[1]}=")


def refuse_operator_in_value(name: str, values: Sequence[str]) -> None:
    """Names the cause if a value that no row holds is meant as a comparison, as in status==200."""
    for value in values:
        if operator := _STARTS_A_VALUE.match(value):
            raise _refusal(f"{name}={value}", "==" if operator[1] == "=" else operator[1])


def refuse_operator(condition: str) -> None:
    """Names the cause if a condition without an equals sign compares, as in latency>5."""
    if operator := _STANDS_ALONE.search(condition):
        raise _refusal(condition, operator[0])


def _refusal(condition: str, operator: str) -> ModelError:
    if operator == "==":
        way_out = "Write one equals sign."
    elif operator in ("!=", "<>", "!"):
        way_out = "Name each value to keep instead, as in --where status=200 --where status=304."
    else:
        way_out = (
            "For a range or a pattern, filter the file first, or give read_trace a DataFrame of "
            "the rows that you want."
        )
    return ModelError(
        f"The condition {quoted(condition)} compares with {operator}, but {spelt('where')} only "
        f"keeps the rows in which COLUMN=VALUE. {way_out}"
    )
