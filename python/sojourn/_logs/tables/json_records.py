"""JSON: one value on each line, or documents that span lines."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from ..._errors import ModelError
from .records import Placed, Record, Records
from .source import Source

MAX_DEPTH = 5
MAX_DOCUMENT = 1 << 29

_OPENING = re.compile(r'^[ \t]*(?:\[\s*(?:\[\s*)?\{\s*"|\[\s*\]$|\{\s*")', re.M)
_VALUE = re.compile(r"\{|\[\s*[\[\]{]")
_REMARKS = re.compile(r"\A(?:[\s\ufeff]|(?://|```|# ).*\n)+")
_BETWEEN = re.compile(r"(?:[\s,\ufeff]|(?://|```|# ).*\n?)*")
_PAYLOADS = ("jsonPayload", "log_processed", "_source")
"""The fields in which Google Cloud, Fluent Bit and Elasticsearch keep a line that was JSON."""


class Prose(str):
    """A line among the values that is no JSON."""


def json_text(source: Source) -> str | None:
    """The beginning of a file of JSON, from its first value on; None for another file.

    Other lines may come first, such as a server's banner, if many lines after them are JSON.
    """
    if "{" not in source.beginning and "[]" not in source.beginning[:100]:
        return None
    head = _REMARKS.sub("", source.beginning)
    found = _OPENING.search(head)
    if found is None:
        return None
    if found.start():
        lines = [line.strip() for _, line in source.searched_lines]
        count = sum(line.startswith(('{"', '[{"', '{ "')) or line == "{" for line in lines)
        if count < min(10, len(lines) / 2):
            return None
    return head[found.start() :].lstrip()


def json_table(source: Source) -> Records:
    """One object on each line, an array of objects, or an object that holds one array."""
    moved: dict[str, str] = {}

    def record(value: Any) -> Record | str | None:
        return value if isinstance(value, Prose) else _with_payload_on_top(flat(value), moved)

    def by_line() -> Placed:
        return ((line, record(value)) for line, value in json_values(source))

    if _line_by_line(source):
        table = Records(source, by_line)
    else:
        items = [item for _, value in json_values(source) for item in _items(value)]
        table = Records(source, lambda: enumerate(map(record, items), 1), counts="record")
    table.aliases = {old: new for old, new in moved.items() if new in table.names}
    return table


def _items(value: Any) -> list[Any]:
    """The records in one outermost value."""
    if isinstance(value, list):
        return value
    if not isinstance(value, dict):
        return [value]
    lists = [item for item in value.values() if isinstance(item, list) and item]
    return lists[0] if len(lists) == 1 and isinstance(lists[0][0], dict) else [value]


def _with_payload_on_top(record: Record | None, moved: dict[str, str]) -> Record | None:
    """Renames jsonPayload.ts to ts, unless that name is taken, and records that in `moved`."""
    if record is None:
        return None
    for name in [name for name in record if name.startswith(_PAYLOADS)]:
        payload, _, inner = name.partition(".")
        if payload in _PAYLOADS and inner and inner not in record:
            record[inner] = record.pop(name)
            moved[name] = inner
    return record


def json_values(
    source: Source, hook: Callable[[dict[str, Any]], Any] | None = None
) -> Iterator[tuple[int, Any]]:
    """Each outermost value with its line, and each other line as `Prose`.

    In a file of one value on each line, a broken one is None.
    """
    # Numbers stay text, so that epoch nanoseconds keep every digit.
    decoder = json.JSONDecoder(
        object_hook=hook, parse_int=str, parse_float=str, parse_constant=str, strict=False
    )
    if not _line_by_line(source):
        yield from _document(source, decoder)
        return
    source.check_lines()
    for number, line in source.lines():
        line = line.strip().removesuffix(",")
        if line.startswith(("{", "[{")):
            try:
                yield number, decoder.decode(line)
            except (ValueError, RecursionError):
                yield number, None
        elif line and not line.startswith(("//", "#", "```")):
            yield number, Prose(line)


def flat(value: Any, depth: int = 0) -> Record | None:
    """An object's fields, with nested ones named as in request.start."""
    if not isinstance(value, dict):
        return None
    record = {}
    for name, item in value.items():
        if isinstance(item, str):
            record[name.strip()] = item
        elif depth < MAX_DEPTH and (inner := flat(item, depth + 1)):
            record.update({f"{name.strip()}.{key}": cell for key, cell in inner.items()})
        else:
            record[name.strip()] = "" if item is None else str(item)
    return record


def _document(source: Source, decoder: json.JSONDecoder) -> Iterator[tuple[int, Any]]:
    with source.text() as stream:
        text = stream.read(MAX_DOCUMENT + 1)
    if len(text) > MAX_DOCUMENT:
        raise ModelError(
            f"{source.name} is one JSON value of more than {MAX_DOCUMENT >> 20} MB, which is "
            "the limit. Save it with one object on each line."
        )
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        if not _VALUE.match(text, start):
            line_end = text.find("\n", start)
            end = len(text) if line_end < 0 else line_end
            yield line, Prose(text[start:end])
            continue
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise ModelError(f"{source.name} is not valid JSON: {error}.{source.advice}") from None
        yield line, value


def _line_by_line(source: Source) -> bool:
    """Whether the file has one value on each line, and not documents that span lines."""
    first, _, rest = (json_text(source) or "").partition("\n")
    if first.startswith("[") or re.search(r'(?m)^\{\n\s+"', rest):
        return False
    if rest.strip():
        whole = first.rstrip(", \t").endswith("}")
        return whole or (rest.lstrip().startswith("{") and not first.rstrip().endswith("["))
    try:
        return not any(isinstance(value, list) for value in json.loads(first).values())
    except (ValueError, RecursionError):
        return False
