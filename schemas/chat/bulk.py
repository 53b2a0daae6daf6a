"""Fills a new chat from a file or from another chat, in chunks of bounded size."""

from collections.abc import Iterator, Sequence

import msgspec

from schemas.chat.commands import CreateChat, ImportMessages
from schemas.chat.messages import MAX_MESSAGES_PER_EVENT, StoredMessage
from schemas.problems import Invalid

_CHUNK_BYTES = 200_000


def import_commands(
    chat: CreateChat, messages: Sequence[StoredMessage], head_id: str | None
) -> Iterator[CreateChat | ImportMessages]:
    """Dispatch these in order. Doing so again is harmless, and finishes what was cut short."""
    _check_tree(messages, head_id)
    yield msgspec.structs.replace(chat, awaits_import=True, greetings=())
    yield from chunks(chat.id, messages, start=0)
    yield ImportMessages(
        id=chat.id, start=len(messages), messages=(), is_last=True, head_id=head_id
    )


def chunks(chat_id: str, messages: Sequence[StoredMessage], start: int) -> Iterator[ImportMessages]:
    first = size = 0
    for end, message in enumerate(messages, 1):
        size += len(msgspec.json.encode(message))
        if size >= _CHUNK_BYTES or end - first == MAX_MESSAGES_PER_EVENT or end == len(messages):
            chunk = tuple(messages[first:end])
            yield ImportMessages(
                id=chat_id, start=start + first, messages=chunk, is_last=False, head_id=None
            )
            first, size = end, 0


def _check_tree(messages: Sequence[StoredMessage], head_id: str | None) -> None:
    known: set[str | None] = {None}
    for message in messages:
        if message.id in known or message.parent_id not in known:
            raise Invalid(f"Message {message.id} is repeated or comes before its parent.")
        known.add(message.id)
    if head_id not in known:
        raise Invalid("The active message is not among the imported ones.")
