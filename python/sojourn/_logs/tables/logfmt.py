"""Lines of `key=value` pairs, as Heroku's router and many services in Go write them."""

import re

from .records import Placed, Records
from .source import SEARCHED_CHARACTERS, Source

_PAIR = r'([A-Za-z_@][\w.@-]*)=(?:"((?:[^"\\]|\\.)*)"|([^\s"]*))'
_PAIRS = re.compile(_PAIR)
_LINE = re.compile(rf"(?:{_PAIR} +)+{_PAIR}")


def is_logfmt(source: Source) -> bool:
    lines = [line[:SEARCHED_CHARACTERS].strip() for _, line in source.searched_lines]
    count = sum(bool(_LINE.fullmatch(line)) for line in lines)
    return count > 0 and count >= min(5, len(lines) / 2)


def logfmt_table(source: Source) -> Records:
    def records() -> Placed:
        for number, line in source.lines():
            if _LINE.fullmatch(line.strip()):
                yield number, {key: quoted or bare for key, quoted, bare in _PAIRS.findall(line)}
            elif line.strip():
                yield number, line

    source.check_lines()
    return Records(source, records, broken="not a whole line of key=value pairs.")
