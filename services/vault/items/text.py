"""Rules for an item's text."""

from schemas.problems import Invalid
from schemas.vault.items import MAX_DOCUMENT_BYTES, MAX_NOTE_CHARS

_TITLE_CHARS = 60


def checked_text(text: str, field: str, *, is_document: bool) -> str:
    """The text, trimmed."""
    trimmed = text.strip()
    if not trimmed:
        details = {"field": field, "constraint": "not_blank"}
        raise Invalid(f"{field} must not be blank.", details, 400 if text else 422)
    if len(trimmed) <= MAX_NOTE_CHARS:
        return trimmed
    if is_document and len(trimmed.encode(errors="replace")) <= MAX_DOCUMENT_BYTES:
        return trimmed
    limit = f"{MAX_DOCUMENT_BYTES:,} bytes" if is_document else f"{MAX_NOTE_CHARS:,} characters"
    message = f"may have at most {limit}"
    error = {"type": "value_error", "loc": ["body", field], "msg": message, "input": None}
    raise Invalid(f"{field} {message}.", {"errors": [error]})


def first_line_title(trimmed: str) -> str:
    line = trimmed.partition("\n")[0].partition("\r")[0].rstrip()
    return line if len(line) <= _TITLE_CHARS else f"{line[: _TITLE_CHARS - 3]}..."
