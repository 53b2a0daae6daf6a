"""The messages of a prompt other than the chat's own, each with the parts that it is made of."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from schemas.characters.stack import Role
from schemas.llm import ModelMessage
from schemas.prompts import Part, SourceKind
from services.chat.prompt.tokens import count_tokens, message_tokens


class Block(NamedTuple):
    message: ModelMessage
    parts: tuple[Part, ...] = ()
    stands_alone: bool = False
    """It is not merged when system messages are squashed."""


class Text(NamedTuple):
    """Something that may become a message, or a line of one."""

    content: str
    parts: tuple[Part, ...] = ()

    @classmethod
    def of(cls, content: str, source: SourceKind, name: str, id: str | None, why: str) -> "Text":
        content = content.strip()
        part = Part(source=source, name=name[:80], id=id, tokens=count_tokens(content), reason=why)
        return cls(content, (part,) if content else ())

    @classmethod
    def joined(cls, texts: Sequence["Text"], separator: str = "\n") -> "Text":
        content = separator.join([text.content for text in texts if text.content])
        return cls(content, tuple(part for text in texts for part in text.parts))

    def blocks(self, role: Role, *, stands_alone: bool = False) -> list[Block]:
        """One block, or none for a blank text."""
        message = ModelMessage(role=role, content=self.content)
        return [Block(message, self.parts, stands_alone)] if self.content else []


def tokens_of(blocks: Iterable[Block]) -> int:
    return sum(message_tokens(block.message) for block in blocks)


def squashed(blocks: Iterable[Block]) -> list[Block]:
    """With each run of system messages as one."""
    result: list[Block] = []
    for block in blocks:
        if result and _merges(result[-1]) and _merges(block):
            texts = [Text(each.message.content, each.parts) for each in (result.pop(), block)]
            result += Text.joined(texts).blocks("system")
        else:
            result.append(block)
    return result


def _merges(block: Block) -> bool:
    return block.message.role == "system" and not (block.stands_alone or block.message.name)
