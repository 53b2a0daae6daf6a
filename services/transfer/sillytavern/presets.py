"""Chat-completion presets: prompts, their order, wording and sampling settings."""

import re
from dataclasses import dataclass
from typing import Any, get_args

from schemas.base import JsonObject
from schemas.characters.character import Sampling, Templates
from schemas.characters.stack import Placement, Slot
from services.transfer.limits import MAX_PROMPTS, OverLimit
from services.transfer.loose_json import array_at, object_at
from services.transfer.sillytavern import values
from services.transfer.sillytavern.cards import read_role
from services.transfer.sillytavern.layout import Field, Layout
from services.transfer.warnings import Warnings
from shared.encoding import is_object

HISTORY = "chatHistory"
SLOTS: dict[str, Slot] = {slot: slot for slot in get_args(Slot)}
DEFAULT_ORDER = (
    "main",
    "worldInfoBefore",
    "personaDescription",
    "charDescription",
    "charPersonality",
    "scenario",
    "worldInfoAfter",
    "dialogueExamples",
    HISTORY,
    "jailbreak",
)

_USED_ORDER = "100001"
_TEXT_SLOTS = ("main", "jailbreak")
_SECRET = re.compile(r"password|secret|api_?key|_token$|include_headers|reverse_proxy|account_json")
_WITHOUT_EFFECT: JsonObject = {
    "top_a": 0,
    "assistant_prefill": "",
    "custom_include_body": "",
    "custom_prompt_post_processing": "",
    "send_if_empty": "",
}


def _positive(value: object) -> int | None:
    return values.count(value) or None


def _fraction(value: object) -> float:
    return float(min(max(values.number(value), 0), 1))


def _decimal(value: object) -> float:
    return float(values.number(value))


def _factor(value: object) -> float | None:
    """1 changes nothing, and many providers refuse the parameter."""
    return factor if (factor := _decimal(value)) != 1 else None


_SAMPLING = Layout(
    (
        Field("temperature", "temperature", lambda value: max(_decimal(value), 0.0), None),
        Field("top_p", "top_p", _fraction, None),
        Field("top_k", "top_k", _positive, None),
        Field("min_p", "min_p", lambda value: _fraction(value) or None, None),
        Field("frequency_penalty", "frequency_penalty", _decimal, None),
        Field("presence_penalty", "presence_penalty", _decimal, None),
        Field("repetition_penalty", "repetition_penalty", _factor, None),
        Field("seed", "seed", lambda v: values.count(v) if values.number(v) >= 0 else None, None),
        Field("max_output_tokens", "openai_max_tokens", _positive, None),
        Field("context_size", "openai_max_context", _positive, None),
    )
)
_TEMPLATE_KEYS = {
    "lore": "wi_format",
    "scenario": "scenario_format",
    "personality": "personality_format",
    "new_chat": "new_chat_prompt",
    "new_example": "new_example_chat_prompt",
}
_SQUASH = Layout([Field("squash_system_messages", "squash_system_messages", values.flag, False)])
_PROMPT = Layout(
    (
        Field("title", "name", values.name, ""),
        Field("content", "content", values.text, ""),
        Field("is_marker", "marker", values.flag, False),
        Field("role", "role", read_role, "system"),
        Field("is_in_chat", "injection_position", values.flag, False),
        Field("depth", "injection_depth", values.count, 4),
        Field("depth_order", "injection_order", values.count, 100),
        Field("forbid_overrides", "forbid_overrides", values.flag, False),
    )
)
_LISTING = Layout([Field("is_enabled", "enabled", values.flag, False)])


@dataclass(frozen=True)
class Text:
    title: str
    content: str


@dataclass(frozen=True)
class ChatPreset:
    texts: dict[str, Text]
    """By identifier. A slot that is not among them takes its built-in preset."""
    order: dict[str, Placement]
    sampling: Sampling
    templates: Templates


DEFAULT_PRESET = ChatPreset(
    texts={},
    order={identifier: Placement(slot=SLOTS.get(identifier)) for identifier in DEFAULT_ORDER},
    sampling=Sampling(),
    templates=Templates(),
)


def is_preset(document: JsonObject) -> bool:
    telling = {"prompt_order", "openai_max_context", "chat_completion_source"}
    listed = (prompt for prompt in array_at(document, "prompts") if is_object(prompt))
    return bool(telling & _unwrapped(document).keys()) or any("identifier" in p for p in listed)


def _unwrapped(document: JsonObject) -> JsonObject:
    """The prompt manager exports its two lists under `data`."""
    return object_at(document, "data") | document


def read_preset(document: JsonObject, warnings: Warnings) -> ChatPreset:
    document = _unwrapped(document)
    _warn_of_what_is_dropped(document, warnings)
    prompts = {
        identifier: _PROMPT.read(raw, f"Prompt {identifier!r:.60}", warnings)[0]
        for identifier, raw in _by_identifier(array_at(document, "prompts"), warnings).items()
    }
    texts = {
        identifier: Text(prompt["title"] or values.name(identifier), prompt["content"])
        for identifier, prompt in prompts.items()
        if identifier in _TEXT_SLOTS or not (prompt["is_marker"] or identifier in DEFAULT_ORDER)
    }
    order: dict[str, Placement] = {}
    for identifier, listing in _by_identifier(_used_order(document), warnings).items():
        if identifier in texts or identifier in DEFAULT_ORDER:
            is_enabled = _LISTING.read(listing, "The prompt order", warnings)[0]["is_enabled"]
            order[identifier] = _placement(identifier, prompts.get(identifier), is_enabled)
        else:
            warnings.add(f"The prompt order names {identifier!r:.60}, which has no text.")
    if HISTORY not in order:
        warnings.add("The prompt order leaves out the chat history, so it was put last.")
        order[HISTORY] = Placement()

    stated = {ours: document.get(theirs) for ours, theirs in _TEMPLATE_KEYS.items()}
    wording: JsonObject = {name: text for name, text in stated.items() if isinstance(text, str)}
    templates = Templates(**(wording | _SQUASH.read(document, "The preset", warnings)[0]))
    sampling = Sampling(**_SAMPLING.read(document, "The preset", warnings)[0])
    return ChatPreset(texts, order, sampling, templates)


def _by_identifier(listed: list[Any], warnings: Warnings) -> dict[str, JsonObject]:
    if len(listed) > MAX_PROMPTS:
        raise OverLimit("The preset", MAX_PROMPTS, "prompts")
    named = [p for p in listed if is_object(p) and not values.is_blank(p.get("identifier"))]
    found = {str(prompt["identifier"]): prompt for prompt in named}
    if len(found) < len(listed):
        warnings.add("Prompts with a missing or repeated identifier were left out.")
    return found


def _used_order(document: JsonObject) -> list[Any]:
    lists = [listed for listed in array_at(document, "prompt_order") if is_object(listed)]
    if any("identifier" in listed for listed in lists):
        return lists
    used = min(
        lists,
        key=lambda li: values.spelling(li.get("character_id")) != _USED_ORDER,
        default=JsonObject(),
    )
    fallback = [{"identifier": identifier, "enabled": True} for identifier in DEFAULT_ORDER]
    return array_at(used, "order") or fallback


def _placement(identifier: str, prompt: JsonObject | None, is_enabled: bool) -> Placement:
    if prompt is None or identifier == HISTORY:
        return Placement(slot=SLOTS.get(identifier), is_enabled=is_enabled)
    return Placement(
        role=prompt["role"],
        is_enabled=is_enabled,
        slot=SLOTS.get(identifier),
        depth=prompt["depth"] if prompt["is_in_chat"] else None,
        depth_order=prompt["depth_order"],
        forbid_overrides=prompt["forbid_overrides"],
    )


def _warn_of_what_is_dropped(document: JsonObject, warnings: Warnings) -> None:
    for key, value in document.items():
        if _SECRET.search(key.lower()) and isinstance(value, str) and value.strip():
            warnings.add(f"{key:.60} may be a secret and was dropped.")
        elif key in _WITHOUT_EFFECT and value and value != _WITHOUT_EFFECT[key]:
            warnings.add(f"The setting {key} has no effect here and was dropped.")
    if object_at(document, "extensions").get("regex_scripts"):
        warnings.add("The preset's regex scripts do not run here and were dropped.")
