"""Stores a card. The character comes last, so nobody meets one whose book or files are missing."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from projections.lorebooks import lorebook_ids_named
from schemas.characters.built_in import lorebook_preset
from schemas.characters.character import Asset, CardOrigin, CharacterFields, CreateCharacter
from services.transfer.identity import Identity, identify
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.cards import Card
from services.transfer.sillytavern.presets import DEFAULT_PRESET
from services.transfer.storing.books import store_book
from services.transfer.storing.presets import StoredPreset, store_preset
from services.transfer.warnings import Warnings
from shared.pictures import picture_type
from shared.scope import Scope


async def store_card(
    scope: Scope,
    file: CardFile,
    digest: str,
    warnings: Warnings,
    *,
    preset: StoredPreset | None = None,
    world_id: str | None = None,
    extra_book_ids: Sequence[str] = (),
) -> Identity:
    """`world_id` is the book that the card's embedded one is a copy of, if that came along."""
    card = file.card
    warnings.name_unknown_macros(_prompt_texts(card.fields))
    if card.extensions.get("regex_scripts"):
        warnings.add("The card's regex scripts are kept for export, but do not run.")
    identity = id, is_new = await identify(scope, "character", digest, card.fields.name)
    if not is_new:
        return identity

    book_id = world_id or await _own_book(scope, card, digest, warnings)
    book_ids = tuple(dict.fromkeys(filter(None, (book_id, *extra_book_ids))))
    for each in book_ids:
        await scope.dispatch(lorebook_preset(each))
    preset = preset or await store_preset(scope, DEFAULT_PRESET, "", warnings)
    fields = replace(
        card.fields, sampling=preset.source.sampling, templates=preset.source.templates
    )
    assets = [await _store_asset(scope, id, path, data) for path, data in file.assets.items()]
    create = CreateCharacter(
        id=id,
        fields=fields,
        stack=preset.stack_for(id),
        lorebook_ids=book_ids,
        avatar=await _store_asset(scope, id, "", file.avatar) if file.avatar else None,
        origin=CardOrigin(extras=card.extras, assets=tuple(assets), lorebook_id=book_id),
    )
    await scope.dispatch(create)
    return identity


async def _own_book(scope: Scope, card: Card, digest: str, warnings: Warnings) -> str | None:
    if card.book:
        return (await store_book(scope, card.book, digest, warnings)).id
    if not card.world:
        return None
    if named := await lorebook_ids_named(await scope.read(), card.world):
        return named[0]
    warnings.add(
        f"The card uses the book {card.world!r:.200}, which is not in the file. "
        "Import that book and link it to the character."
    )
    return None


async def _store_asset(scope: Scope, character_id: str, path: str, data: bytes) -> Asset:
    blob = await scope.blobs.put(scope.owner, character_id, data)
    return Asset(path=path, blob=blob, mime_type=picture_type(data) or "application/octet-stream")


def _prompt_texts(fields: CharacterFields) -> Iterator[str]:
    yield from (fields.description, fields.persona, fields.scenario, fields.example_dialogue)
    yield from (fields.system_prompt, fields.post_history_instructions, *fields.greetings)
    if fields.depth_prompt:
        yield fields.depth_prompt.prompt
