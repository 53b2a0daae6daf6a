"""A large log in little time: one user's real history, copied for many users under new ids."""

import asyncio
import re
import uuid
from collections import Counter
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from random import Random

import click

from benchmarks.harness import texts
from benchmarks.harness.installation import Installation
from services.accounts.tokens import owner_of
from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from services.features import load_extensions
from shared.blobs import Blobs
from shared.broker import Broker
from shared.log.store import EventLog

EVENTS_PER_USER = 100
_SAVED_NOTES = 20
_ENRICHED_NOTES = 4
_USERS_AT_ONCE = 100
_TEXT = "0note0"
_VARIABLE = re.compile(rb"([0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}|0note0)")
_GUARD = "Nats-Expected-Last-Subject-Sequence"


def store_options(command):
    users = click.option("--users", type=click.IntRange(100, 100_000), default=10_000)
    folder = click.Path(file_okay=False, resolve_path=True, path_type=Path)
    return users(click.option("--keep", type=folder, help="Keep and reuse stores here.")(command))


async def ensure_store(folder, users):
    """Make `folder` an installation's, with a log of so many users, unless it is one."""
    if (finished := folder / f"{users}-users").exists():
        return
    if folder.exists():
        raise click.ClickException(f"{folder} is unfinished or of another size. Delete it.")
    click.echo(f"Writing {users * EVENTS_PER_USER:,} events to {folder}", err=True)
    with Installation(folder, EMBEDDING_PROVIDER="none") as installation:
        history = await _one_history(installation)
    nats = EmbeddedNats.inside(DataFolder(folder / "data"))
    unsynced = folder / "unsynced.conf"
    unsynced.write_text(nats.config.read_text().replace("sync_interval: always", ""))
    with replace(nats, config=unsynced).process().running():
        async with open_log(nats.url()) as log:
            await _copy(log, history, users - 1)
            await _skip_steps(log)
    finished.touch()


@asynccontextmanager
async def open_log(url):
    broker = Broker()
    await broker.connect(url, name="benchmark")
    try:
        log = EventLog(broker, Blobs(broker), load_extensions().event_types)
        await log.open(partitions=0, replicas=1)  # It exists, and keeps its own partitions.
        yield log
    finally:
        await broker.close()


async def _one_history(installation):
    """An account, a connection, characters, notes, enrichments, tags and a chat's turns."""
    chance = Random(0)
    notes = texts.latin(chance).notes(chance)
    chat = await installation.chat(key="")
    user, owner = chat.client, owner_of(chat.client.token)
    for note in islice(notes, _SAVED_NOTES):
        title = note.partition("\n")[0]
        await user.post("/items", rawText=f"{title}\n{_TEXT}", enrich=False)
    for note in islice(notes, _ENRICHED_NOTES):
        path = f"/items/{(await user.post('/items', rawText=note))['id']}"
        while (item := await user.get(path))["status"] == "ENRICHING":  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        accepted = [tag["id"] for tag in item["suggestedTags"][:2]]
        await user.send("PATCH", path, {"action": "confirm", "acceptedSuggestionIds": accepted})
    for _ in range(EVENTS_PER_USER // 2):
        await chat.turn()
    async with open_log(installation.stack.nats_url) as log:
        history = [each async for each in log.stream_of(owner).read(f"hearthlog.*.{owner}.>")]
    # A history must not end in the middle of a turn.
    if history[EVENTS_PER_USER - 1].subject.endswith("TurnStarted"):
        history.remove(next(each for each in history if each.subject.endswith("ItemSaved")))
    return history[:EVENTS_PER_USER]


async def _copy(log, history, users):
    """As the only writer, it knows each sequence in advance, and so need not wait for it."""
    chance = Random(1)
    notes = texts.latin(chance).notes(chance)
    lines = [each.subject.split(".", 2)[2].encode() + b" " + each.body for each in history]
    forms = [_VARIABLE.split(line) for line in lines]
    heads = [await stream.head() for stream in log.streams]

    def one_user():
        ids, last = {}, Counter()
        for form in forms:
            parts = form.copy()
            for place in range(1, len(parts), 2):
                old = parts[place]
                if old == _TEXT.encode():
                    parts[place] = next(notes).partition("\n")[2].encode()
                else:
                    parts[place] = ids[old] = ids.get(old) or _new_id(chance)
            tail, _, body = b"".join(parts).partition(b" ")
            partition = log.partition_of(tail.partition(b".")[0].decode())
            subject = f"hearthlog.{partition}.{tail.decode()}"
            aggregate = f"{subject.rpartition('.')[0]}.*"
            guard = {_GUARD: str(last[aggregate]), f"{_GUARD}-Subject": aggregate}
            last[aggregate] = heads[partition] = heads[partition] + 1
            yield subject, body, guard

    for first in range(0, users, _USERS_AT_ONCE):
        group = [one_user() for _ in range(min(_USERS_AT_ONCE, users - first))]
        for step, events in enumerate(zip(*group, strict=True), 1):
            for event in events:
                await log.broker.publish(*event)
            if step % 20 == 0 or step == len(history):
                await _stored(log, heads)


async def _stored(log, heads):
    for attempt in count():
        if [await stream.head() for stream in log.streams] == heads:
            return
        if attempt > 3000:
            raise click.ClickException("NATS refused an event.")
        await asyncio.sleep(0.01)


def _new_id(chance):
    return str(uuid.UUID(int=chance.getrandbits(128), version=4)).encode()


async def _skip_steps(log):
    """The copies hold the results of their steps, so no worker need wake for them."""
    for stream in log.streams:
        start = {"seq": await stream.head() + 1}
        for name in (await stream.api("CONSUMER.NAMES"))["consumers"]:
            await stream.api("CONSUMER.RESET", start, f".{name}")
