"""Records a chat's model requests and finds them again, with the help of the read models."""

from msgspec.structs import replace

from projections import requests
from projections.chats.runs import run_of
from schemas.prompts import PastRequest, RequestRecord, Span
from services.chat.prompt.inputs import Prompt
from services.chat.prompt.records import describe, restore
from shared.readmodels.reads import Reader


async def record_request(reader: Reader, prompt: Prompt, body: bytes) -> RequestRecord:
    """What the log needs to show `body` again. Only texts that are new to the chat are in it."""
    record = describe(body, prompt.quoted, prompt.parts)
    known = await requests.known_hashes(reader, prompt.chat_id, record.texts)
    new = {name: text for name, text in record.texts.items() if name not in known}
    return replace(record, texts=new)


async def past_requests(reader: Reader, chat_id: str, run_id: str) -> list[PastRequest]:
    records = await requests.records_of_run(reader, chat_id, run_id)
    pieces = {piece for record in records for piece in (*record.body, *record.parts)}
    hashes = [piece for piece in pieces if isinstance(piece, str)]
    spans = [piece for piece in pieces if isinstance(piece, Span)]
    texts = await requests.texts_by_hash(reader, chat_id, hashes)
    messages = await requests.messages_in_spans(reader, chat_id, spans)
    try:
        return [restore(record, texts, messages) for record in records]
    except KeyError:
        # Only deleting the chat takes away what a record names.
        await run_of(reader, chat_id, run_id)
        raise
