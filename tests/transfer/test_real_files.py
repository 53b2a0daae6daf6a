"""Other people's files, from the folder that SILLYTAVERN_FILES names. Skipped without it."""

import os
from pathlib import Path

import pytest

from services.transfer.archive import Archive
from services.transfer.loose_json import parse_json
from services.transfer.sillytavern import png
from tests.support import sillytavern as st

FOLDER = os.environ.get("SILLYTAVERN_FILES")
FILES = [
    file
    for file in (sorted(Path(FOLDER).iterdir()) if FOLDER else [])
    if file.suffix in (".png", ".json", ".jsonl", ".charx")
]


def document(data, suffix):
    if suffix == ".png":
        data = png.card_bytes(png.card_chunks(data)[0])
    elif suffix == ".charx":
        data = Archive(data).read("card.json")
    return parse_json(data.decode())


def losses(before, after, path=""):
    """Where `after` lacks or alters something of `before`."""
    if isinstance(before, dict) and isinstance(after, dict):
        pairs = [(key, value, after.get(key, ...)) for key, value in before.items()]
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        pairs = zip(range(len(before)), before, after, strict=True)
    else:
        return [] if before == after else [f"{path}: {before!r:.60} became {after!r:.60}"]
    return [loss for key, old, new in pairs for loss in losses(old, new, f"{path}/{key}")]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_real_file_imports_exports_and_takes_part_in_a_turn(api, upload, model, file):
    data = file.read_bytes()
    character = upload(st.card(character_book=None))["id"]
    result = upload(data, filename=file.name, characterId=character)
    kind, id = result["kind"], result["id"]
    character = id if kind == "character" else character
    if kind in ("character", "lorebook"):
        exported = api.get(f"/{kind}s/{id}/export", params={"format": file.suffix[1:]}).content
        before, after = document(data, file.suffix), document(exported, file.suffix)
        # A PNG's second chunk is always labelled V3.
        assert losses({k: v for k, v in before.items() if not k.startswith("spec")}, after) == []

    if kind != "chat":
        id = api.post("/chats", json={"characterId": character}).json()["chat"]["id"]
    books = [link["lorebookId"] for link in api.get(f"/characters/{character}/lorebooks").json()]
    entries = [entry for book in books for entry in api.get(f"/lorebooks/{book}/entries").json()]
    keys = [key for entry in entries for key in entry["keywords"] + entry["secondaryKeywords"]]
    model.connect(api)
    turn = api.post(f"/chats/{id}/turns", json={"content": f"Tell me of {', '.join(keys)}."})
    assert turn.status_code == 201, turn.text

    (request,) = api.get(f"/chats/{id}/runs/{turn.json()['runId']}/requests").json()
    assert ("lore" in {part["source"] for part in request["parts"]}) == bool(entries)
    assert "{{char}}" not in str(model.requests[-1].messages)
