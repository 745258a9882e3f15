"""Lines of `key=value` pairs, as Heroku's router and many services in Go write them."""

import re

from .records import Placed, Records
from .source import Source

_PAIR = r'([A-Za-z_@][\w.@-]*)=(?:"((?:[^"\\]|\\.)*)"|([^\s"]*))'
_PAIRS = re.compile(_PAIR)
_LINE = re.compile(rf"(?:{_PAIR} +)+{_PAIR}")


def is_logfmt(source: Source) -> bool:
    count = sum(bool(_LINE.fullmatch(line[:5000].strip())) for _, line in source.searched_lines)
    return count >= min(5, len(source.searched_lines) / 2) > 0


def logfmt_table(source: Source) -> Records:
    def records() -> Placed:
        for number, line in source.lines():
            if _LINE.fullmatch(line.strip()):
                yield number, {key: quoted or bare for key, quoted, bare in _PAIRS.findall(line)}
            elif line.strip():
                yield number, line

    source.check_lines()
    return Records(source, records, broken="not a whole line of key=value pairs.")
