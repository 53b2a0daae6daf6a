"""Removes known secrets from what a provider or a tool sends back (P8)."""

import json
from collections.abc import Iterable
from typing import Any, cast
from urllib.parse import quote, quote_plus

REDACTED = "[redacted]"


class Redactor:
    """Redact before cutting a text short, or half a secret could remain."""

    def __init__(self, secrets: Iterable[str]) -> None:
        forms = {form for secret in secrets if secret for form in _spellings(secret)}
        self.spellings = sorted(forms, key=lambda form: (-len(form), form))
        """Longest first, since one secret may hold another."""

    def text(self, text: str) -> str:
        for spelling in self.spellings:
            text = text.replace(spelling, REDACTED)
        return text

    def json(self, value: Any, *, keys: bool = False) -> Any:
        """Keys are left alone unless asked for, as in a schema they are its grammar."""
        if not self.spellings:
            return value
        if isinstance(value, dict):
            return {
                self.text(key) if keys else key: self.json(item, keys=keys)
                for key, item in cast("dict[str, Any]", value).items()
            }
        if isinstance(value, list):
            return [self.json(item, keys=keys) for item in cast("list[Any]", value)]
        if isinstance(value, str):
            return self.text(value)
        return REDACTED if type(value) is int and str(value) in self.spellings else value


def _spellings(secret: str) -> set[str]:
    """As it is, and as it looks inside a URL, a JSON string or a Python traceback."""
    in_json = {json.dumps(secret, ensure_ascii=only)[1:-1] for only in (True, False)}
    in_url = {quote(secret), quote(secret, safe=""), quote_plus(secret)}
    slashes_escaped = {form.replace("/", "\\/") for form in in_json}
    return {secret, repr(secret)[1:-1], *in_json, *in_url, *slashes_escaped}
