"""How messages quote a user's file and name an option."""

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


def spelt(option: str, value: object = None) -> str:
    """An option as Python and as the command line spell it."""
    flag = "--" + option.replace("_", "-")
    if value is None:
        return f"{option}= ({flag})"
    if value is True:
        return f"{option}=True ({flag})"
    return f"{option}={value!r} ({flag} {value})"
