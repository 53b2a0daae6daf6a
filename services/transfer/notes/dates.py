"""Dates as people, browsers and spreadsheets write them. One without a zone is read as UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from services.transfer.warnings import Warnings

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_TIME = re.compile(r"(\d{9,17}|\d{1,3}(?:[,. ']\d{3}){2,5})(?:[.,]\d+)?", re.ASCII)
_CLOCK = re.compile(
    r",?[ t](?:at )?(\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)? ?([ap]m)? ?(?:utc|gmt|z|([+-]\d\d:?\d\d))?$"
)
_NUMBERS = re.compile(r"(\d{1,4})([-/.年]) ?(\d\d?)[-/.月] ?(\d{1,4})日?")
_MONTH_NAME = re.compile(rf"\b({'|'.join(_MONTHS)})[a-z]*")


def read_date(text: str, place: str, warnings: Warnings) -> datetime | None:
    """None if there is none, or with a warning if it is unclear."""
    plain = " ".join(text[:100].split())
    if plain in ("", "0"):
        return None
    with suppress(ValueError, OverflowError, OSError):
        moment = _parse(plain)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        if 1000 <= moment.year < 3000:
            return moment
    warnings.add(f"{place}: the date {plain!r} is unclear and was ignored. Write it as YYYY-MM-DD.")
    return None


def _parse(text: str) -> datetime:
    if number := _UNIX_TIME.fullmatch(text):
        seconds = int(re.sub(r"\D", "", number[1]))
        while seconds >= 10**11:  # Milliseconds or microseconds.
            seconds //= 1000
        return datetime.fromtimestamp(seconds, UTC)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    lowered = text.lower()
    if not (clock := _CLOCK.search(lowered)):
        return datetime.fromisoformat(_day(lowered))
    hour, minute, second, fraction, half, zone = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    time = f"{hours:02}:{minute}:{second or '00'}{fraction}{zone}"
    return datetime.fromisoformat(f"{_day(lowered[: clock.start()])}T{time}")


def _day(text: str) -> str:
    if numbers := _NUMBERS.fullmatch(text):
        first, second, third = map(int, numbers.group(1, 3, 4))
        if len(numbers[1]) == 4:
            return f"{first}-{second:02}-{third:02}"
        if numbers[2] == "." or first > 12 or first == second:
            return f"{third:04}-{second:02}-{first:02}"
        if second > 12:
            return f"{third:04}-{first:02}-{second:02}"
    elif month := _MONTH_NAME.search(text):
        day, year = sorted(map(int, re.findall(r"\d+", text)))
        return f"{year:04}-{_MONTHS.index(month[1]) + 1:02}-{day:02}"
    raise ValueError("not a date, or one whose day and month could be either")
