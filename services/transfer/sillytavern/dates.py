"""Every way in which SillyTavern has written a time. One without a zone is read as UTC."""

import re
from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MILLISECONDS = 10**11
"""Smaller numbers are seconds: as milliseconds they would be before 1974."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"\d+(\.\d+)?")
_STAMP = re.compile(r"(\d{4})-(\d\d?)-(\d\d?) ?@(\d\d?)h ?(\d\d?)m ?(\d\d?)s(?: ?(\d{1,3})ms)?")
_WORDS = re.compile(
    r"([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4}),? (?:at )?(\d\d?):(\d\d)(?::(\d\d))? ?([ap]m)?"
)


def read_date(value: object) -> datetime:
    """Raises `ValueError` for anything that is not a time."""
    try:
        return _parse(" ".join(str(value).split())).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("not a date") from None


def _parse(text: str) -> datetime:
    if _NUMBER.fullmatch(text):
        number = float(text)
        return _EPOCH + timedelta(
            milliseconds=number * (1000 if number < _FIRST_MILLISECONDS else 1)
        )
    if stamp := _STAMP.fullmatch(text):
        year, month, day, hour, minute, second, milliseconds = map(int, stamp.groups("0"))
        return datetime(year, month, day, hour, minute, second, milliseconds * 1000, UTC)
    if words := _WORDS.fullmatch(text.lower()):
        day, year, hour, minute, second = map(int, words.groups("0")[1:6])
        if half := words[7]:
            hour = hour % 12 + (12 if half == "pm" else 0)
        return datetime(year, _MONTHS.index(words[1]) + 1, day, hour, minute, second, tzinfo=UTC)
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def write_date(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
