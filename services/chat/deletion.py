"""Which messages and runs go when one message of the last turn is deleted."""

from collections.abc import Sequence
from typing import NamedTuple

from projections.chats.messages import Node
from schemas.chat.messages import StoredMessage


class Deletion(NamedTuple):
    message_ids: tuple[str, ...]
    run_ids: tuple[str, ...]
    head_id: str | None


def plan_deletion(target: StoredMessage, turn: Sequence[Node]) -> Deletion:
    """`turn` is what lies below the message that opened the turn, that one first, as far as the
    next user message of each branch."""
    first = turn[0].message
    path = [node.message for node in turn if node.on_path]
    if target.role in ("system", "tool"):
        doomed = [target]
    elif first.role != "user":
        doomed = [m for m in path if m.id == target.id or (m.run_id and m.run_id == target.run_id)]
    elif kept := _leading_to_later_turns(turn):
        return _deletion([node.message for node in turn if node.message.id not in kept], turn, [])
    else:
        posted = {m.id for m in path[1:] if target.role == "assistant" and not m.run_id}
        doomed = [node.message for node in turn if node.message.id not in posted - {target.id}]
    return _deletion(doomed, turn, path)


def _leading_to_later_turns(turn: Sequence[Node]) -> set[str | None]:
    """Another branch's conversation is never lost. Its way up stays, off the active path."""
    kept: set[str | None] = set()
    for node in reversed(turn):
        message = node.message
        if message.id in kept or (message.role == "user" and node is not turn[0]):
            kept |= {message.id, message.parent_id}
    return kept


def _deletion(
    doomed: Sequence[StoredMessage], turn: Sequence[Node], path: Sequence[StoredMessage]
) -> Deletion:
    ids = {message.id for message in doomed}
    survivors = [message.id for message in path if message.id not in ids]
    cited = {node.message.run_id for node in turn if node.message.id not in ids}
    run_ids = {message.run_id for message in doomed if message.run_id} - cited
    return Deletion(
        message_ids=tuple(message.id for message in doomed),
        run_ids=tuple(sorted(run_id for run_id in run_ids if run_id)),
        head_id=survivors[-1] if survivors else turn[0].message.parent_id,
    )
