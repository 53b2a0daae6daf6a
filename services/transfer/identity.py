"""Ids for imported things. They derive from the content, so a second import finds the first."""

import hashlib
from typing import NamedTuple

from schemas.base import Tombstone
from shared.ids import derived_id
from shared.log.events import Address
from shared.scope import Scope


class Identity(NamedTuple):
    id: str
    is_new: bool


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


async def identify(scope: Scope, kind: str, *content: str) -> Identity:
    """The id of the aggregate for this content. One that was deleted gives way to the next."""
    id = derived_id(scope.owner, "import", kind, *content)
    runtime = scope.runtime
    while last := await runtime.log.last(Address(scope.owner, kind, id)):
        event_type = runtime.context.event_types.classes[last.subject.rpartition(".")[2]]
        if not issubclass(event_type, Tombstone):
            return Identity(id, is_new=False)
        id = derived_id(id, "again")
    return Identity(id, is_new=True)
