"""What a route, a step, an answer or a tool may do, on behalf of one owner."""

from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING, Any, TypeVar

from schemas.base import Command, Request
from shared import asking
from shared.log.aggregate import Aggregate, Outcome, State
from shared.log.events import Address
from shared.log.live import Feed
from shared.readmodels.reads import Reader

if TYPE_CHECKING:
    from shared.runtime import Runtime

T = TypeVar("T")


class Scope:
    """Sees every write that was acknowledged before it was made, and its own (P2)."""

    def __init__(self, runtime: "Runtime", owner: str, position: int | None = None) -> None:
        self.runtime = runtime
        self.owner = owner
        self.blobs = runtime.blobs
        self.secrets = runtime.secrets
        self.has_written = False
        self._position = position

    async def dispatch(self, command: Command) -> Outcome[Any]:
        outcome = await self.runtime.commands.dispatch(self.owner, command)
        self.has_written |= outcome.recorded is not None
        # An append of our own comes after every earlier write, which saves asking for the head.
        if outcome.recorded or self._position is not None:
            self._position = max(outcome.sequence, self._position or 0)
        return outcome

    async def load(
        self, aggregate: Aggregate[State], id: str, *, latest: bool = False
    ) -> Outcome[State]:
        """An aggregate's state. `latest` also sees what was written since this scope began."""
        at_least = None if latest else self._position
        return await self.runtime.commands.load(aggregate, self.owner, id, at_least)

    async def read(self, *, latest: bool = False) -> Reader:
        """The read models. `latest` also sees what was written since this scope began."""
        runtime = self.runtime
        partition = runtime.log.partition_of(self.owner)
        if latest or self._position is None:
            self._position = await runtime.heads.of(partition)
        return Reader(runtime.database, runtime.checkpoints, self.owner, partition, self._position)

    async def ask(self, request: Request[T], timeout: float = 30, *, repeat: bool = False) -> T:
        """Put a question to the role that answers it. `repeat` suits one that is harmless to
        answer twice: it is put again every few seconds, in case its process has died.
        """
        return await asking.ask(self.runtime, self.owner, request, timeout, repeat)

    def get(self, resource: type[T]) -> T:
        return self.runtime.get(resource)

    def follow(
        self, kind: str, id: str, *, signals: bool = True
    ) -> AbstractAsyncContextManager[Feed]:
        """One aggregate's events and signals, as they happen."""
        address = Address(self.owner, kind, id)
        return self.runtime.live.follow(address, self.runtime.commands.observe, signals)

    async def signal(self, kind: str, id: str, name: str, data: bytes) -> None:
        """Tell an aggregate's followers something that is never stored."""
        await self.runtime.live.signal(Address(self.owner, kind, id), name, data)
