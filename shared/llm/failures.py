"""The many forms in which servers report an error, read into one."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from schemas.llm import ModelError
from shared.encoding import is_array, is_object
from shared.llm.scrubbing import scrub

MAX_REPLY_BYTES = 32 * 1024 * 1024
_MAX_REASON = 1000
_TRANSIENT = (408, 409, 425, 429)
_OUT_OF_CREDIT = re.compile(r"insufficient_quota|insufficient (balance|credit)", re.IGNORECASE)
_RETRY_DELAY = re.compile(r'"retryDelay":\s*"(\d+(?:\.\d+)?)s"')
_HINTS = {401: " Check the API key.", 404: " Check the base URL and the model's name."}


class Refusal(ModelError):
    """An error that the server itself reported, by its status or inside a 200."""

    def __init__(self, status: int, body: str, key: str, headers: Mapping[str, str]) -> None:
        self.reason = " ".join(scrub(_reason(body), key).split())
        summary = self.reason[:_MAX_REASON] or "no reason given"
        if status == 200:
            lead, status = "The model server reported an error", _status_within(body)
        else:
            lead = f"The model server answered {status}"
        hint = _HINTS.get(status)
        super().__init__(
            f"{lead}: {summary.rstrip('.')}.{hint}" if hint else f"{lead}: {summary}",
            transient=(status in _TRANSIENT or status >= 500) and not _OUT_OF_CREDIT.search(body),
            retry_after=_retry_after(headers, body),
        )
        self.provider_status = status


def cut_short() -> ModelError:
    return ModelError("The model's reply was cut short.", transient=True)


def too_large() -> ModelError:
    return ModelError(f"The model's reply is larger than {MAX_REPLY_BYTES >> 20} MB.")


def not_understood(expected: str) -> ModelError:
    return ModelError(
        f"The server's answer is not {expected}. Check the base URL; it usually ends in /v1."
    )


def _reason(error: object, depth: int = 0) -> str:
    if depth > 8:
        return ""
    if isinstance(error, str):
        # Gateways quote the JSON of the provider behind them.
        try:
            return _reason(json.loads(error), depth + 1) or error
        except (ValueError, RecursionError):
            title = re.search(r"<title>([^<]*)</title>", error, re.IGNORECASE)
            return title[1] if title else error
    if is_array(error):
        return "; ".join(filter(None, (_reason(each, depth + 1) for each in error)))
    if not is_object(error):
        return ""
    if is_array(place := error.get("loc")):
        return f"{'.'.join(map(str, place))}: {error.get('msg')}"
    inner = (error.get(name) for name in ("error", "message", "detail", "metadata", "raw"))
    reason = ": ".join(dict.fromkeys(filter(None, (_reason(each, depth + 1) for each in inner))))
    parameter = error.get("param")
    if isinstance(parameter, str) and parameter not in reason:
        return f"{reason} ({parameter})"
    return reason


def _status_within(body: str) -> int:
    if code := re.search(r'(?:code|status)\\?":\s*\\?"?([45]\d\d)\b', body):
        return int(code[1])
    return 400 if "invalid_request" in body else 502


def _retry_after(headers: Mapping[str, str], body: str) -> float | None:
    value = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", value):
        return float(value)
    try:
        moment = parsedate_to_datetime(value)
    except (ValueError, OverflowError):
        delay = _RETRY_DELAY.search(body)
        return float(delay[1]) if delay else None
    return max(
        0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    )
