"""The macros whose result is a function of their expanded arguments and of the scene."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from random import Random

from services.chat.prompt.macros import clock

MAX_DICE = 1000
MAX_REPEAT = 1000
_DICE = re.compile(r"(?:([1-9]\d{0,3})?d)?([1-9]\d{0,8})([+-]\d{1,9})?", re.IGNORECASE | re.ASCII)
_UNESCAPED_COMMA = re.compile(r"(?<!\\),")


@dataclass(frozen=True, kw_only=True, slots=True)
class Scene:
    """All that macros can ask about."""

    chat_id: str
    char: str
    user: str
    now: datetime
    plain: bool = False
    """The character was not made for SillyTavern."""
    fields: Mapping[str, str] = field(default_factory=dict[str, str])
    """Texts that may hold macros themselves, by the macro that gives each."""
    greetings: Sequence[str] = ()
    length: int = 0
    last_message: str = ""
    last_user_message: str = ""
    last_char_message: str = ""
    idle_since: datetime | None = None
    model: str = ""
    context_tokens: int = 0
    reply_tokens: int = 0
    trigger: str = "normal"


FIELDS = {
    "description": "description",
    "chardescription": "description",
    "personality": "personality",
    "charpersonality": "personality",
    "scenario": "scenario",
    "charscenario": "scenario",
    "persona": "persona",
    "mesexamples": "examples",
    "mesexamplesraw": "examples",
    "charprompt": "system_prompt",
    "charinstruction": "post_history",
    "charjailbreak": "post_history",
    "chardepthprompt": "depth_prompt",
    "charcreatornotes": "creator_notes",
    "creatornotes": "creator_notes",
    "charversion": "version",
    "authorsnote": "authors_note",
}


def _idle_duration(scene: Scene) -> str:
    return clock.in_words(scene.now - scene.idle_since) if scene.idle_since else "just now"


FACTS: dict[str, Callable[[Scene], str]] = {
    "char": lambda scene: scene.char,
    "group": lambda scene: scene.char,
    "groupnotmuted": lambda scene: scene.char,
    "charifnotgroup": lambda scene: scene.char,
    "user": lambda scene: scene.user,
    "notchar": lambda scene: scene.user,
    "lastmessage": lambda scene: scene.last_message,
    "lastusermessage": lambda scene: scene.last_user_message,
    "lastcharmessage": lambda scene: scene.last_char_message,
    "lastmessageid": lambda scene: str(scene.length - 1) if scene.length else "",
    "allchatrange": lambda scene: f"0-{scene.length - 1}" if scene.length else "",
    "date": lambda scene: clock.spell(scene.now, "LL"),
    "weekday": lambda scene: clock.spell(scene.now, "dddd"),
    "isotime": lambda scene: clock.spell(scene.now, "HH:mm"),
    "isodate": lambda scene: clock.spell(scene.now, "YYYY-MM-DD"),
    "idleduration": _idle_duration,
    "idle_duration": _idle_duration,
    "model": lambda scene: scene.model,
    "maxprompt": lambda scene: str(scene.context_tokens - scene.reply_tokens),
    "maxcontexttokens": lambda scene: str(scene.context_tokens),
    "maxresponsetokens": lambda scene: str(scene.reply_tokens),
    "lastgenerationtype": lambda scene: scene.trigger,
    "ismobile": lambda _: "false",
    "input": lambda _: "",
    "noop": lambda _: "",
}


def compute(name: str, arguments: list[str], scene: Scene, dice: Random) -> str | None:
    """None if the macro does not take these arguments."""
    match name, arguments:
        case _, [] if name in FACTS:
            return FACTS[name](scene)
        case "time", [] | [_]:
            return clock.spell(clock.in_zone(scene.now, "".join(arguments)), "LT")
        case "datetimeformat", [_, *_]:
            return clock.spell(scene.now, "::".join(arguments)[:200])
        case "timediff", [left, right]:
            return clock.difference(left, right)
        case "random" | "pick", _:
            return dice.choice(_choices(arguments))
        case "roll", [formula]:
            return _roll(formula, dice)
        case "newline" | "space", [] | [_]:
            count = small_number(arguments[0]) if arguments else 1
            return ("\n" if name == "newline" else " ") * min(count, MAX_REPEAT)
        case "reverse", [_, *_]:
            return "::".join(arguments)[::-1]
        case "hasextension", [_]:
            return "false"
        case "banned", [_]:
            return ""
        case _:
            return None


def small_number(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0


def _choices(arguments: list[str]) -> list[str]:
    if len(arguments) > 1:
        return arguments
    items = _UNESCAPED_COMMA.split("".join(arguments))
    return [item.strip().replace("\\,", ",") for item in items]


def _roll(formula: str, dice: Random) -> str:
    found = _DICE.fullmatch(formula.replace(" ", ""))
    if found is None or (count := int(found[1] or 1)) > MAX_DICE:
        return ""
    faces = range(1, int(found[2]) + 1)
    return str(sum(dice.choices(faces, k=count)) + int(found[3] or 0))
