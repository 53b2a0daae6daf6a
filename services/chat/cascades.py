"""Deletes the chats of a deleted character, ending their turns first."""

from contextlib import suppress

from projections.chats.chats import chat_ids_of_character
from schemas.characters.character import CharacterDeleted
from schemas.chat import ChatNotFound
from schemas.chat.commands import DeleteChat, FailTurn
from schemas.chat.runs import ChatBusy, Failure, StepSuperseded
from services.chat.decider import CHAT
from services.chat.streaming.control import Stop, ask_writer
from shared.log.events import Recorded
from shared.scope import Scope
from shared.workers.worker import Step, Worker


async def delete_even_if_busy(scope: Scope, chat_id: str) -> None:
    with suppress(ChatNotFound):
        while True:
            if turn := (await scope.load(CHAT, chat_id, latest=True)).state.turn:
                failure = Failure.of(ChatNotFound())
                with suppress(StepSuperseded):
                    await scope.dispatch(FailTurn(id=chat_id, run_id=turn.run.id, failure=failure))
                await ask_writer(scope, chat_id, turn.run.id, Stop())
            with suppress(ChatBusy):
                await scope.dispatch(DeleteChat(id=chat_id))
                return


async def _delete_chats(step: Step, recorded: Recorded[CharacterDeleted]) -> None:
    reader = await step.read(latest=True)
    for chat_id in await chat_ids_of_character(reader, recorded.aggregate_id):
        await delete_even_if_busy(step, chat_id)


CASCADES = Worker(
    name="delete-chats", role="enrichment", events=CharacterDeleted, step=_delete_chats
)
