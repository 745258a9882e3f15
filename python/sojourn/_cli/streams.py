"""Standard output that survives any encoding, and fails with one message."""

import codecs
import os
import sys
from contextlib import suppress

_IN_ASCII = {"±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "²": "^2"}
_IN_ASCII |= {"µ": "u", "μ": "u", "…": "...", "∞": "inf", "≈": "~", "·": "*"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def spell_what_the_encoding_lacks() -> None:
    codecs.register_error("sojourn", _spell)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="sojourn")


def drop_output() -> None:
    """Python flushes once more as it exits, and would complain again."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        return
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
