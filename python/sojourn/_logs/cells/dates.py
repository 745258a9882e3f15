"""Reads what surrounds the time of day in a timestamp: the date, AM or PM, and the zone.

The Rust core cuts "11/16/2023 6:17:03.98 PM EST" into the clock and "11/16/2023 @ PM EST". A log
has few distinct remainders, so each can be read with care.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date

from .numbers import tidy

ORDERS = ("dmy", "mdy", "ymd")
CLOCK = "@"

# Month names in English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_FILLERS = {"t", "at", "of", "st", "nd", "rd", "th", "de", "a", "um", "uhr", "er", *"年月日년월일"}
_FILLERS |= {*WEEKDAYS, *(day[:3] for day in WEEKDAYS)}
_MORNING, _AFTERNOON = {"am", "上午", "午前", "오전"}, {"pm", "下午", "午後", "오후"}

# Offsets from UTC, in hours. An abbreviation that stands for several zones is listed only if it
# pairs with a summer time: a log that uses both depends only on their difference of one hour.
_ZONES = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "west", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(\d\d?)(?::?([0-5]\d))?(?!\d)(?: ?[a-z]{3,4}$)?")
_OTHER_CLOCK = re.compile(
    r"(?:(?<=^\d{8})[t _-]?(\d\d)(\d\d)(\d\d)?|(?<=\d)[t _](\d\d?)[.h-](\d\d)(?:[.-](\d\d))?)"
    r"(?:[.,](\d+))?(?![\d/])"
)


@dataclass(frozen=True)
class Remainder:
    days: dict[str, int] | None
    """Days since 1970 under each order of day, month and year that fits; None without a date."""
    dotted: bool = False
    afternoon: bool | None = None
    offset: int | None = None
    """The offset from UTC, in seconds east."""
    zone: str | None = None
    """The name of a zone whose offset is not known."""
    clock: int = 0
    """The time of day in nanoseconds, if it is written without colons."""
    without_year: tuple[int, int] | None = None
    """The month and the day of a date that has no year, as in syslog."""


def read_remainder(text: str) -> Remainder | None:
    """Parse a timestamp from which the clock has been cut out. Returns None if it is unreadable."""
    text, clock = tidy(text), 0
    if len(text) > 100:
        return None
    foreign = re.search(r"@.* ([A-Z]{2,4}T)\b", text)
    text = re.sub(r"\b([ap])\. ?m\b\.?", r"\1m", text.lower())
    text = re.sub(r"(?<=.)\[[\w/+-]+\]$| \([a-z ]+\)$|^[\['\"]|[\]'\"]$", "", text)
    if CLOCK not in text and (found := _OTHER_CLOCK.search(text)):
        hour, minute, second = (int(found[n] or found[n + 3] or 0) for n in (1, 2, 3))
        if hour > 23 or minute > 59 or second > 60:
            return None
        fraction = int((found[7] or "").ljust(9, "0")[:9])
        clock = ((60 * hour + minute) * 60 + second) * 10**9 + fraction
        text = text[: found.start()] + CLOCK + text[found.end() :]

    before, timed, after = text.partition(CLOCK)
    offset = zone = afternoon = None
    if found := _OFFSET.search(after):
        offset = int(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
        after = after[: found.start()] + after[found.end() :]
        if abs(offset) > 15 * 3600:
            return None
    if re.search(r"[^\w\s.,/:-]", before + after) or re.match(r"[.,:]\d", after):
        return None

    fields, month = [], None
    for word in re.findall(r"\d+|[^\W\d_]+", f"{before} {after}"):
        if word.isdecimal():
            fields.append(word)
        elif word in _MORNING or word in _AFTERNOON:
            afternoon = word in _AFTERNOON
        elif word in _ZONES:
            offset = 3600 * _ZONES[word] if offset is None else offset
        elif foreign and word == foreign[1].lower():
            zone = word
        elif word not in _FILLERS and (month or not (month := _month(word))):
            return None
    if not fields and not month:
        return Remainder(None, False, afternoon, offset, zone, clock) if timed else None
    if not timed and [len(field) for field in fields] == [6]:
        return None  # Six digits alone could be any number.
    if timed and month and [len(field) for field in fields] in ([1], [2]):
        return Remainder({}, False, afternoon, offset, zone, clock, (month, int(fields[0])))
    dotted = bool(re.search(r"\d\. ?\d+\. ?\d", before))
    return Remainder(_days(fields, month), dotted, afternoon, offset, zone, clock)


def with_years(parts: list[Remainder]) -> list[Remainder]:
    """Give the dates that have no year made-up years, which keep the days between them.

    The log is taken to begin after the longest stretch of the calendar in which it has no date.
    """
    dates = sorted({part.without_year for part in parts if part.without_year})
    in_leap_year = [(day, _day("2000", *map(str, day))) for day in dates]
    known = [(day, number) for day, number in in_leap_year if number is not None]
    if not known:
        return parts
    gaps = [(number - known[at - 1][1]) % 366 for at, (_, number) in enumerate(known)]
    first = known[gaps.index(max(gaps))][0]
    year = 2001
    if (2, 29) in dates:
        year = 2000 if first <= (2, 29) else 1999

    def dated(part: Remainder) -> Remainder:
        if part.without_year is None:
            return part
        month, day = part.without_year
        own_year = year if part.without_year >= first else year + 1
        return replace(part, days=_days([str(own_year), str(day)], month))

    return [dated(part) for part in parts]


def _month(word: str) -> int | None:
    word = unicodedata.normalize("NFD", word).encode("ascii", errors="ignore").decode()
    fits = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return fits[0] if len(fits) == 1 else None


def _days(fields: list[str], month: int | None) -> dict[str, int]:
    if month is None and len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    elif month is None and len(fields) == 1 and len(fields[0]) == 6:
        fields = [fields[0][:2], fields[0][2:4], fields[0][4:]]
    if len(fields) != (2 if month else 3):
        return {}
    if month:
        year, day = fields if len(fields[0]) == 4 else fields[::-1]
        readings = dict.fromkeys(ORDERS, (year, str(month), day))
    elif len(fields[0]) == 4:
        readings = dict.fromkeys(ORDERS, (fields[0], fields[1], fields[2]))
    else:
        first, second, third = fields
        readings = {
            "dmy": (third, second, first),
            "mdy": (third, first, second),
            "ymd": (first, second, third),
        }
    days = {order: _day(*reading) for order, reading in readings.items()}
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
