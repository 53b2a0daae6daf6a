"""Times and durations in the words of Moment.js, which SillyTavern uses."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone

# Not from the process's locale: a prompt must not depend on where it is built.
_MONTHS = "January February March April May June July August September October November December"
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"


def _ordinal(day: int) -> str:
    suffix = "th" if 11 <= day <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(day % 10, "th")
    return f"{day}{suffix}"


_FIELDS: dict[str, Callable[[datetime], str]] = {
    "YYYY": lambda at: f"{at.year:04}",
    "YY": lambda at: f"{at.year % 100:02}",
    "MMMM": lambda at: _MONTHS.split()[at.month - 1],
    "MMM": lambda at: _MONTHS.split()[at.month - 1][:3],
    "MM": lambda at: f"{at.month:02}",
    "M": lambda at: str(at.month),
    "Do": lambda at: _ordinal(at.day),
    "DD": lambda at: f"{at.day:02}",
    "D": lambda at: str(at.day),
    "dddd": lambda at: _WEEKDAYS.split()[at.weekday()],
    "ddd": lambda at: _WEEKDAYS.split()[at.weekday()][:3],
    "HH": lambda at: f"{at.hour:02}",
    "H": lambda at: str(at.hour),
    "hh": lambda at: f"{at.hour % 12 or 12:02}",
    "h": lambda at: str(at.hour % 12 or 12),
    "mm": lambda at: f"{at.minute:02}",
    "m": lambda at: str(at.minute),
    "ss": lambda at: f"{at.second:02}",
    "s": lambda at: str(at.second),
    "A": lambda at: "AM" if at.hour < 12 else "PM",
    "a": lambda at: "am" if at.hour < 12 else "pm",
    "LTS": lambda at: spell(at, "h:mm:ss A"),
    "LT": lambda at: spell(at, "h:mm A"),
    "LLLL": lambda at: spell(at, "dddd, LLL"),
    "LLL": lambda at: spell(at, "LL LT"),
    "LL": lambda at: spell(at, "MMMM D, YYYY"),
    "L": lambda at: spell(at, "MM/DD/YYYY"),
}
_FIELD = re.compile(r"\[([^\[\]]*)\]|" + "|".join(_FIELDS))
_OFFSET = re.compile(r"UTC\s*([+-]\d{1,2})", re.IGNORECASE)
# A unit's name, its seconds, and the count from which the next unit takes over.
_UNITS = (
    ("a minute", 60, 45),
    ("an hour", 3600, 22),
    ("a day", 86_400, 26),
    ("a month", 2_629_746, 11),
    ("a year", 31_556_952, 10_000),
)


def spell(at: datetime, pattern: str) -> str:
    return _FIELD.sub(lambda m: _FIELDS[m[0]](at) if m[1] is None else m[1], pattern)


def in_zone(at: datetime, zone: str) -> datetime:
    """At an offset such as `UTC+2`; any other `zone` changes nothing."""
    found = _OFFSET.fullmatch(zone)
    if found is None or abs(int(found[1])) > 23:
        return at
    return at.astimezone(timezone(timedelta(hours=int(found[1]))))


def in_words(duration: timedelta) -> str:
    seconds = abs(duration.total_seconds())
    if seconds >= 45:
        for one, length, ceiling in _UNITS:
            if (count := int(seconds / length + 0.5)) < ceiling:
                return one if count <= 1 else f"{count} {one.split()[1]}s"
    return "a few seconds"


def difference(left: str, right: str) -> str:
    """`in 2 hours` or `2 hours ago`, between two ISO 8601 times; empty if either is not one."""
    try:
        later, earlier = (datetime.fromisoformat(text) for text in (left, right))
        gap = later.replace(tzinfo=later.tzinfo or UTC) - earlier.replace(
            tzinfo=earlier.tzinfo or UTC
        )
    except ValueError:
        return ""
    return f"in {in_words(gap)}" if gap > timedelta() else f"{in_words(gap)} ago"
