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
    path = _path_to(head_id, messages)
    yield msgspec.structs.replace(chat, awaits_import=True, greetings=())
    for start, chunk in _chunks(messages):
        off_path = tuple(message.id for message in chunk if message.id not in path)
        yield ImportMessages(
            id=chat.id, start=start, messages=chunk, off_path=off_path, is_last=False, head_id=None
        )
    yield ImportMessages(
        id=chat.id, start=len(messages), messages=(), is_last=True, head_id=head_id
    )


def _chunks(messages: Sequence[StoredMessage]) -> Iterator[tuple[int, tuple[StoredMessage, ...]]]:
    start = size = 0
    for end, message in enumerate(messages, 1):
        size += len(msgspec.json.encode(message))
        if size >= _CHUNK_BYTES or end - start == MAX_MESSAGES_PER_EVENT or end == len(messages):
            yield start, tuple(messages[start:end])
            start, size = end, 0


def _path_to(head_id: str | None, messages: Sequence[StoredMessage]) -> set[str]:
    parents: dict[str | None, str | None] = {None: None}
    for message in messages:
        if message.id in parents or message.parent_id not in parents:
            raise Invalid(f"Message {message.id} is repeated or comes before its parent.")
        parents[message.id] = message.parent_id
    if head_id not in parents:
        raise Invalid("The active message is not among the imported ones.")
    path: set[str] = set()
    while head_id is not None:
        path.add(head_id)
        head_id = parents[head_id]
    return path
