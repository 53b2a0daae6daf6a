"""A SillyTavern user folder, on disk or in a backup's zip, and what its settings.json adds."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from schemas.base import JsonObject
from schemas.characters.persona import PersonaFields
from schemas.problems import Invalid
from services.transfer.loose_json import array_at, object_at, parse_json
from services.transfer.sillytavern import values
from services.transfer.sillytavern.presets import ChatPreset, is_preset, read_preset
from services.transfer.text import decode_text
from services.transfer.warnings import Warnings
from shared.encoding import is_object

SETTINGS = "settings.json"
_CONTENT = (
    r"worlds/[^/]+\.json",
    r"OpenAI Settings/[^/]+\.(?:json|settings)",
    r"characters/[^/]+\.(?:png|json|charx|webp)",
    r"(?:chats/[^/]+|group chats)/[^/]+\.jsonl",
)
_LOOSE_SUFFIXES = ("json", "png", "charx", "jsonl")
_LORE_SETTINGS = {
    "world_info_depth": 2,
    "world_info_budget": 25,
    "world_info_recursive": True,
    "world_info_case_sensitive": False,
    "world_info_match_whole_words": True,
    "world_info_min_activations": 0,
}
_ANY_CONTENT = re.compile(f"(.*?/)??(?:{'|'.join(_CONTENT)})", re.IGNORECASE)


@dataclass(frozen=True)
class UserFolder:
    paths: list[str]
    """From the folder's root, with forward slashes."""
    read: Callable[[str], bytes]

    content: list[str]
    """The files to import, each after those that it may refer to."""

    @property
    def folders_left_behind(self) -> list[str]:
        taken = {path.partition("/")[0] for path in self.content}
        return sorted({path.partition("/")[0] for path in self.paths if "/" in path} - taken)


def find_user_folder(paths: Iterable[str], read: Callable[[str], bytes]) -> UserFolder | None:
    """The user folder among these files, which may be a whole SillyTavern installation."""
    paths = sorted(paths)
    roots: dict[str, set[str]] = defaultdict(set)
    for path in paths:
        if found := _ANY_CONTENT.fullmatch(path):
            root = found[1] or ""
            roots[root].add(path.removeprefix(root).partition("/")[0])
    # One such subfolder alone, such as `characters`, could belong to anything.
    users = [root for root, seen in roots.items() if len(seen) > 1 or root + SETTINGS in paths]
    users = [root for root in users if not root.endswith("default/content/")]
    if not users:
        return None
    if len(users) > 1:
        named = ", ".join(repr(root or ".") for root in users[:10])
        raise Invalid(f"There are several SillyTavern users here. Import one of: {named}.")
    inside = [path.removeprefix(users[0]) for path in paths if path.startswith(users[0])]
    content = [
        path
        for pattern in _CONTENT
        for path in inside
        if re.fullmatch(pattern, path, re.IGNORECASE)
    ]
    return UserFolder(inside, lambda path: read(users[0] + path), content)


def find_collection(paths: Iterable[str], read: Callable[[str], bytes]) -> UserFolder | None:
    """Cards, books or chats that were zipped by hand, with nothing that could be a note."""
    suffixes = {path: path.rpartition(".")[2].lower() for path in sorted(paths)}
    if not suffixes or not set(suffixes.values()) <= set(_LOOSE_SUFFIXES):
        return None
    content = sorted(suffixes, key=lambda path: _LOOSE_SUFFIXES.index(suffixes[path]))
    return UserFolder([], read, content)


@dataclass(frozen=True)
class UserSettings:
    personas: dict[str, PersonaFields] = field(default_factory=dict[str, PersonaFields])
    """By the file name of the persona's picture, which is SillyTavern's id for it."""
    global_books: tuple[str, ...] = ()
    extra_books: dict[str, tuple[str, ...]] = field(default_factory=dict[str, tuple[str, ...]])
    """By the name of the card's file."""
    preset: ChatPreset | None = None
    """The chat-completion settings that were in use."""


def read_settings(data: bytes, warnings: Warnings) -> UserSettings:
    text, warning = decode_text(data)
    warnings.add(warning)
    try:
        document = parse_json(text)
    except ValueError as error:
        raise Invalid(f"The JSON is damaged or cut short: {error}.") from None
    document = document if is_object(document) else {}
    lore_settings = object_at(document, "world_info_settings") or document
    lore = object_at(lore_settings, "world_info")
    for key, usual in _LORE_SETTINGS.items():
        if lore_settings.get(key, usual) != usual:
            warnings.add(f"{key} is not carried over: lore works as if it were {usual}.")
    if object_at(document, "extension_settings").get("regex"):
        warnings.add("Regex scripts do not run here and were left out.")
    in_use = object_at(document, "oai_settings")
    uses_preset = document.get("main_api") == "openai" and is_preset(in_use)
    return UserSettings(
        personas=_personas(
            object_at(document, "power_user"), document.get("user_avatar"), warnings
        ),
        global_books=_names(lore, "globalSelect"),
        extra_books={
            str(card.get("name")): _names(card, "extraBooks")
            for card in array_at(lore, "charLore")
            if is_object(card)
        },
        preset=read_preset(in_use, warnings) if uses_preset else None,
    )


def _personas(
    options: JsonObject, selected: object, warnings: Warnings
) -> dict[str, PersonaFields]:
    default = options.get("default_persona") or selected
    personas: dict[str, PersonaFields] = {}
    for picture, name in object_at(options, "personas").items():
        details = object_at(object_at(options, "persona_descriptions"), picture)
        prompt = details.get("description")
        if book := details.get("lorebook"):
            warnings.add(f"A persona has no book here. Give {book!r:.200} to its chats instead.")
        personas[picture] = PersonaFields(
            name=(isinstance(name, str) and values.name(name)) or "User",
            prompt=prompt if prompt and isinstance(prompt, str) else None,
            is_default=picture == default,
        )
    return personas


def _names(parent: JsonObject, key: str) -> tuple[str, ...]:
    return tuple(name for name in array_at(parent, key) if isinstance(name, str))
