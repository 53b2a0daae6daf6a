"""Example dialogue: `<START>` opens an example, and `Name:` a turn within it."""

import re

from schemas.llm import ModelMessage
from services.chat.prompt.blocks import Block

_START = re.compile("<START>", re.IGNORECASE)


def split_examples(text: str) -> list[str]:
    return [example for example in map(str.strip, _START.split(text)) if example]


def example_blocks(example: str, heading: str, speakers: dict[str, str]) -> list[Block]:
    """`speakers` gives the message name for each line prefix, such as `Ann:`."""
    turns: list[tuple[str | None, list[str]]] = [(None, [])]
    for line in example.replace("\r", "").split("\n"):
        if prefix := next((prefix for prefix in speakers if line.startswith(prefix)), None):
            turns.append((speakers[prefix], [line.removeprefix(prefix)]))
        else:
            turns[-1][1].append(line)
    texts = [(None, heading), *((name, "\n".join(lines)) for name, lines in turns)]
    return [
        Block(ModelMessage(role="system", content=text.strip(), name=name), stands_alone=True)
        for name, text in texts
        if text.strip()
    ]
