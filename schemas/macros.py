"""The names of the macros that prompts can expand."""

import re

_NAMES = """
    char user group groupNotMuted charIfNotGroup notChar
    description personality scenario persona mesExamples mesExamplesRaw original
    charDescription charPersonality charScenario charPrompt charInstruction charJailbreak
    charDepthPrompt charCreatorNotes creatorNotes charVersion charFirstMessage authorsNote
    lastMessage lastMessageId lastUserMessage lastCharMessage allChatRange
    time date weekday isotime isodate datetimeformat idleDuration idle_duration timeDiff
    getvar setvar addvar incvar decvar hasvar deletevar
    getglobalvar setglobalvar addglobalvar incglobalvar decglobalvar hasglobalvar deleteglobalvar
    random pick roll if else
    maxPrompt maxContextTokens maxResponseTokens model lastGenerationType isMobile hasExtension
    newline space noop trim reverse input banned outlet comment hidden_key
"""
KNOWN_MACROS = frozenset(_NAMES.lower().split())

_OPENING = re.compile(r"\{\{[\s#!?~>]{0,16}([A-Za-z][\w-]{0,63})(?=[\s:}])")
_TIME_IN_ZONE = re.compile(r"time_utc-\d{1,2}")


def unknown_macros(text: str) -> list[str]:
    """The macros in `text` that will reach the model as written, each named once."""
    names = {name.lower(): name for name in _OPENING.findall(text)}
    return [
        name
        for lowered, name in names.items()
        if not (lowered in KNOWN_MACROS or _TIME_IN_ZONE.fullmatch(lowered))
    ]
