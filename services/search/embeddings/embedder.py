"""Embeds queries at once, and notes in the background, a few for each owner in turn."""

import asyncio
import hashlib
from collections.abc import Iterator

import structlog

from projections.search.vectors import NoteText, Passage, Vectors, literal
from schemas.llm import ModelError
from schemas.problems import Problem, Unavailable
from services.search.embeddings.models import Model, Vector
from services.search.passages import passages
from shared.broker import Message
from shared.log.live import committed
from shared.readmodels import catalog
from shared.readmodels.database import OUTAGES, Connection
from shared.runtime import Runtime

PASSAGE_BYTES = 1200
"""About the 256 tokens that the default model reads."""

_NOTES_PER_TURN = 16
_BYTES_PER_TURN = 50_000
_LONGEST_PAUSE = 60
_STANDBY_SECONDS = 2
# More changes than this in a glance are more than the model could keep up with.
_BURST = 20
_GLANCE_SECONDS = 0.1
_MOST_GLANCES = 20

logger = structlog.get_logger()


class Embedder:
    def __init__(self, runtime: Runtime, model: Model) -> None:
        self._runtime = runtime
        self._model = model
        self._vectors = runtime.get(Vectors)
        self._has_pgvector = True
        self._owners: dict[str, None] = {}
        """Those who may have notes to embed, in the order of their turns."""
        self._may_have_missed = True
        self._woken = asyncio.Event()
        self._changes = 0

    async def embed_query(self, query: str) -> Vector:
        if not self._has_pgvector:
            raise Unavailable("Postgres has no pgvector extension.")
        return await self._model.embed_query(query[:PASSAGE_BYTES])

    async def run(self) -> None:
        """One process does the work, and any others stand by."""
        while self._has_pgvector:
            try:
                connection = await self._runtime.database.connect()
                try:
                    await self._serve(connection)
                finally:
                    connection.terminate()
            except (Unavailable, *OUTAGES) as error:
                logger.debug("embedder_waiting", reason=str(error))
            await asyncio.sleep(_STANDBY_SECONDS)
        logger.warning("pgvector_missing", effect="search works by keywords only")

    async def _serve(self, connection: Connection) -> None:
        self._has_pgvector = await self._vectors.create(connection)
        if not self._has_pgvector:
            return
        while not await self._vectors.claim(connection):  # noqa: ASYNC110
            await asyncio.sleep(_STANDBY_SECONDS)
        broker = self._runtime.broker
        connection.add_termination_listener(lambda _: self._woken.set())
        broker.on_reconnect.add(self._miss)
        self._miss()
        async with broker.listen(committed(kind="item"), self._notice):
            await self._work(connection)

    async def _work(self, connection: Connection) -> None:
        pause = 1
        while not connection.is_closed():
            if self._may_have_missed:
                await self._find_owners(connection)
                continue
            if not self._owners:
                self._woken.clear()
                await self._woken.wait()
                continue
            await self._give_way_to_a_burst()
            owner = next(iter(self._owners))
            del self._owners[owner]
            try:
                if await self._take_turn(owner):
                    self._owners[owner], pause = None, 1
            except Problem as problem:
                logger.warning("embedding_delayed", reason=problem.message, seconds=pause)
                self._owners[owner] = None
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)

    async def _give_way_to_a_burst(self) -> None:
        """Even at a low priority, embedding takes a quarter of the CPU from those who save."""
        for _ in range(_MOST_GLANCES):
            changes, self._changes = self._changes, 0
            if changes <= _BURST:
                return
            await asyncio.sleep(_GLANCE_SECONDS)

    def _notice(self, message: Message) -> None:
        self._changes += 1
        self._owners[message.subject.split(".")[3]] = None
        self._woken.set()

    def _miss(self) -> None:
        self._may_have_missed = True
        self._woken.set()

    async def _find_owners(self, connection: Connection) -> None:
        self._may_have_missed = False
        await self._runtime.caught_up()
        await self._forget_lost_history(connection)
        self._owners |= dict.fromkeys(await self._vectors.owners_behind(connection))

    async def _forget_lost_history(self, connection: Connection) -> None:
        """If the log was replaced by an older copy, a checkpoint ahead of it would hide notes."""
        runtime = self._runtime
        projected = await catalog.checkpoints(connection, runtime.database.schema)
        heads = [await stream.head() for stream in runtime.log.streams]
        if any(sequence > heads[partition] for partition, sequence in projected.items()):
            raise Unavailable("The read models are ahead of the log, and are about to be replaced.")
        for owner, sequence in (await self._vectors.checkpoints(connection)).items():
            if sequence > heads[runtime.log.partition_of(owner)]:
                await self._vectors.forget(await runtime.scope(owner).read(), sequence)

    async def _take_turn(self, owner: str) -> bool:
        """Whether there was anything to do."""
        reader = await self._runtime.scope(owner).read()
        notes = await self._vectors.next_notes(reader, _NOTES_PER_TURN, _BYTES_PER_TURN)
        if not notes:
            return False
        cuts = await asyncio.to_thread(lambda: [dict(_cut(note)) for note in notes])
        texts = {passage.digest: text for cut in cuts for passage, text in cut.items()}
        literals = await self._vectors.cached(reader, list(texts))
        literals |= await self._embed([each for each in texts.items() if each[0] not in literals])
        for note, cut in zip(notes, cuts, strict=True):
            embedded = [passage for passage in cut if passage.digest in literals]
            await self._vectors.store(reader, note, embedded, literals)
        return True

    async def _embed(self, texts: list[tuple[bytes, str]]) -> dict[bytes, str]:
        """Leaves out what a working server refuses, so that one note cannot hold up the rest."""
        if not texts:
            return {}
        try:
            vectors = await self._model.embed_passages([text for _, text in texts])
        except ModelError as error:
            if error.transient:
                raise
            await self._model.embed_passages(["Does this server embed anything?"])
            if half := len(texts) // 2:
                return await self._embed(texts[:half]) | await self._embed(texts[half:])
            logger.warning("passage_not_embedded")
            return {}
        return {digest: literal(each) for (digest, _), each in zip(texts, vectors, strict=True)}


def _cut(note: NoteText) -> Iterator[tuple[Passage, str]]:
    """Each passage goes to the model under the note's title. A summary is a passage of no span."""
    parts = [(span, span.of(note.text)) for span in passages(note.text, PASSAGE_BYTES)]
    summary = [((0, 0), note.summary[:PASSAGE_BYTES])] if note.summary and len(parts) > 1 else []
    for (start, stop), part in [*parts, *summary]:
        if part:
            has_title = part.startswith(note.title.removesuffix("..."))
            text = part if has_title else f"{note.title}\n{part}"
            yield Passage(start, stop, hashlib.sha256(text.encode()).digest()), text
