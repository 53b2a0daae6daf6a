"""JSON and text that both the log and Postgres accept."""

import re
from typing import Any, TypeGuard, cast

import msgspec

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_encode = msgspec.json.Encoder().encode


def is_object(value: object) -> TypeGuard[dict[str, Any]]:
    return isinstance(value, dict)


def is_array(value: object) -> TypeGuard[list[Any]]:
    return isinstance(value, list)


def clean(text: str) -> str:
    """Replace NUL and lone surrogates, which Postgres refuses, with U+FFFD."""
    if not _UNSTORABLE.search(text):
        return text
    paired = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return paired.replace("\x00", "\ufffd")


def clean_all(value: Any) -> Any:
    """`clean` every string in a JSON value."""
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, list | tuple):
        return [clean_all(item) for item in cast("list[Any]", value)]
    if isinstance(value, dict):
        return {clean_all(k): clean_all(v) for k, v in cast("dict[Any, Any]", value).items()}
    return value


def to_json(value: Any) -> bytes:
    """Encode a value, cleaning its text in the rare case that it needs it."""
    try:
        encoded = _encode(value)
        if b"\\u0000" not in encoded:
            return encoded
    except UnicodeEncodeError:
        pass
    return _encode(clean_all(msgspec.to_builtins(value, builtin_types=(msgspec.Raw,))))
