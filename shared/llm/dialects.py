"""Learning a server's dialect from the words in which it refuses a request."""

import re
import time

from msgspec.structs import replace

from schemas.llm import Adaptation, Dialect, Endpoint, ModelRequest
from shared.llm.body import optional_parameters
from shared.llm.failures import Refusal

_OPAQUE_FIELDS = ("reasoning_content", "reasoning_details", "extra_content")
_NOT_TAKEN = re.compile(
    r"unsupported|not (be )?support|unknown|unrecogni[sz]ed|unexpected|not permitted|not allowed"
    r"|extra_forbidden|not enabled|deprecated|only the default|cannot both|is included"
)
_USE_INSTEAD = re.compile(r"use ['\"`]?(\w{1,64})['\"`]? instead")

_COMPLAINTS: dict[Adaptation, str] = {
    "blank_reasoning": r"reasoning_content.{0,60}(passed back|missing)|missing .?reasoning_content",
    "unsigned_calls": r"missing a .?thought_signature",
    "short_call_ids": r"tool.?call.?id.{0,120}length|tool_calls\[\d+\]\.id|duplicate tool.?call.?id"
    r"|tool_use.{0,10}ids? (must|should)",
    "no_system_role": r"system role (is )?not supported|does not support .?system"
    r"|developer instruction is not enabled|only user and assistant roles",
    "alternate_roles": r"alternat(e|ing)|successive|unexpected role|expected last role"
    r"|system message.{0,30}(beginning|first)|(first|last) (non-system )?message.{0,40}user"
    r"|no user query|must have either content",
    "no_streaming": r"verified to stream|tools with stream|\bstream(ing)?\b.{0,40}not support"
    r"|(not support|unsupported).{0,20}\bstream(ing)?\b",
    "no_tools": r"not support (tool|function call)|enable-auto-tool-choice|requires --jinja"
    r"|support tool use|(tools|function calling).{0,10} (is|are) not (supported|enabled)",
    "short_tool_descriptions": r"function\.description.{0,40}too long",
    "plain_tool_schemas": r"function_declarations|invalid schema for function",
}

# Gemini does not refuse a second system message: it may drop the earlier ones.
_GEMINI = Dialect(adaptations=("alternate_roles",))
_PLAIN = Dialect()


def adapt(request: ModelRequest, dialect: Dialect, refusal: Refusal) -> Dialect | None:
    """A dialect that meets the complaint, or `None` if there is nothing more to try."""
    # llama.cpp and Ollama report a chat template's complaint as 500.
    if refusal.provider_status not in (400, 404, 422, 500, 501):
        return None
    reason = refusal.reason.lower()
    for adaptation, complaint in _COMPLAINTS.items():
        if adaptation not in dialect.adaptations and re.search(complaint, reason):
            return _with(dialect, adaptation)
    if adapted := _without_refused_fields(request, dialect, reason):
        return adapted
    # Servers refuse a reply format in too many ways to list.
    if request.reply_format and (
        refusal.provider_status in (400, 422) or re.search("json|schema", reason)
    ):
        for fallback in ("json_object", "json_by_prompt"):
            if fallback not in dialect.adaptations:
                return _with(dialect, fallback)
    return None


def _with(dialect: Dialect, adaptation: Adaptation) -> Dialect:
    return replace(dialect, adaptations=(*dialect.adaptations, adaptation))


def _without_refused_fields(request: ModelRequest, dialect: Dialect, reason: str) -> Dialect | None:
    """A value out of range is left alone: that is for the user to see and change."""
    words = set(re.findall(r"\w+", reason))
    renamed = dict(dialect.renamed)
    parameters = optional_parameters(request, dialect)
    named = [name for name in parameters if renamed.get(name, name) in words]
    if (advice := _USE_INSTEAD.search(reason)) and named and named[0] not in renamed:
        return replace(dialect, renamed=(*dialect.renamed, (named[0], advice[1])))
    named += [name for name in _OPAQUE_FIELDS if name in words and name not in dialect.dropped]
    if named and _NOT_TAKEN.search(reason):
        return replace(dialect, dropped=(*dialect.dropped, *named))
    return None


class KnownDialects:
    """What worked lately, so that a server need not refuse every request once."""

    LIFETIME = 900
    CAPACITY = 4096

    def __init__(self) -> None:
        self._known: dict[tuple[Endpoint, str], tuple[Dialect, float]] = {}

    def recall(self, endpoint: Endpoint, model: str) -> Dialect:
        dialect, expiry = self._known.get((endpoint, model), (_PLAIN, 0.0))
        if time.monotonic() < expiry:
            return dialect
        return _GEMINI if model.removeprefix("models/").startswith("gemini") else _PLAIN

    def remember(self, endpoint: Endpoint, model: str, dialect: Dialect) -> None:
        if len(self._known) >= self.CAPACITY:
            del self._known[next(iter(self._known))]
        self._known[endpoint, model] = dialect, time.monotonic() + self.LIFETIME
