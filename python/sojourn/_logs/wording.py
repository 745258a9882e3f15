"""How messages quote a user's file and name an option."""

import re
import shlex
from collections.abc import Sequence

LONGEST_QUOTE = 60
LONGEST_LIST = 20


def quoted(text: object) -> str:
    """A cell or a name in quotes, cut short, with control characters made visible."""
    text = str(text)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def listed(names: Sequence[str]) -> str:
    more = len(names) - LONGEST_LIST
    return ", ".join(map(quoted, names[:LONGEST_LIST])) + (f" and {more} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def pool_in_words(servers: float, replicas: int) -> str:
    """A service's workers, as in "3 replicas of 2 servers"."""
    each = counted(int(servers), "server")
    return each if replicas == 1 else f"{replicas:,} replicas of {each}"


def spelt_where(column: str, values: Sequence[str]) -> str:
    """The `where` that keeps these values, as Python and as the command line spell it."""
    typed = [int(value) if re.fullmatch(r"0|[1-9]\d{0,17}", value) else value for value in values]
    flags = " ".join(f"--where {shlex.quote(f'{column}={value}')}" for value in values)
    return f"where={ {column: typed[0] if len(typed) == 1 else typed}!r} ({flags})"


def spelt(option: str, value: object = None) -> str:
    """An option as Python and as the command line spell it."""
    flag = "--" + option.replace("_", "-")
    if value is None:
        return f"{option}= ({flag})"
    if value is True:
        return f"{option}=True ({flag})"
    return f"{option}={value!r} ({flag} {shlex.quote(str(value))})"
