"""Turns bodies and query strings into shapes, or into a 422 that names the field."""

import json
import re
from functools import cache
from itertools import accumulate
from typing import Any, get_args, get_origin

import msgspec
from starlette.datastructures import QueryParams

from schemas.problems import Invalid
from shared.encoding import clean, clean_all

MAX_DEPTH = 64

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_LOCATION = re.compile(r"(?P<message>.*?)(?: - at (?:`key` in )?`\$(?P<path>.*)`)?", re.DOTALL)
_MISSING = re.compile(r"Object missing required field `(.*)`")
_BLANK = r"Expected `str` matching regex '\\S'"


def decode_body(data: bytes, type: Any) -> Any:
    """An empty body reads as `{}`, or as None where the type allows that."""
    if not data.strip():
        data = b"null" if None.__class__ in get_args(type) else b"{}"
    if data.count(b"[") + data.count(b"{") > MAX_DEPTH and _depth(data) > MAX_DEPTH:
        raise _invalid("too_deep", ["body"], f"JSON may nest at most {MAX_DEPTH} levels deep")
    try:
        if b"\\u0000" not in data:
            try:
                return _decoder(type).decode(data)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                if isinstance(error, msgspec.ValidationError):
                    raise
        # Slower, but it takes byte-order marks, NUL and lone surrogates.
        loose = json.loads(data, parse_constant=_refuse_constant)
        return _decoder(type).decode(msgspec.json.encode(clean_all(loose)))
    except msgspec.ValidationError as error:
        raise _mismatch("body", error) from None
    except ValueError as error:
        raise _invalid("json_invalid", ["body"], f"Not valid JSON: {error}") from None


def decode_query(parameters: QueryParams, type: Any) -> Any:
    values: dict[str, Any] = {}
    for name, is_list in _query_fields(type):
        if given := [clean(value) for value in parameters.getlist(name)]:
            values[name] = given if is_list else given[-1]
    try:
        return msgspec.convert(values, type, strict=False)
    except msgspec.ValidationError as error:
        raise _mismatch("query", error) from None


@cache
def _decoder(type: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(type)


@cache
def _query_fields(type: Any) -> list[tuple[str, bool]]:
    fields = msgspec.structs.fields(type)
    return [(field.encode_name, get_origin(field.type) in (list, tuple)) for field in fields]


def _depth(data: bytes) -> int:
    brackets = _STRING.sub(b"", data).translate(None, _NOT_BRACKETS)
    return max(accumulate(1 if byte in b"[{" else -1 for byte in brackets), default=0)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _mismatch(source: str, error: msgspec.ValidationError) -> Invalid:
    found = _LOCATION.fullmatch(str(error))
    assert found is not None
    steps = re.findall(r"\w+", found["path"] or "")
    location = [source, *(int(step) if step.isdecimal() else step for step in steps)]
    if missing := _MISSING.fullmatch(found["message"]):
        return _invalid("missing", [*location, missing[1]], "Field required")
    message = "Must not be blank" if found["message"] == _BLANK else found["message"][:300]
    return _invalid("value_error", location, message)


def _invalid(type: str, location: list[Any], message: str) -> Invalid:
    # `input` stays null, since a body may hold a secret.
    errors = [{"type": type, "loc": location, "msg": message, "input": None}]
    field = ".".join(map(str, location[1:] or location))
    return Invalid(f"{field}: {message}.", {"errors": errors})
