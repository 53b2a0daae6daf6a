"""The files that a card travels in: JSON, PNG and CHARX."""

import base64
import binascii
import io
import zipfile
from dataclasses import dataclass, field, replace

import msgspec

from schemas.base import JsonObject
from schemas.problems import Invalid
from services.transfer.archive import Archive, UnreadableMember, is_safe_path
from services.transfer.loose_json import array_at, parse_json
from services.transfer.sillytavern import png
from services.transfer.sillytavern.cards import Card, is_card, read_card, write_card
from services.transfer.sillytavern.pictures import as_png, is_usable
from services.transfer.text import decode_text
from services.transfer.warnings import Warnings
from shared.encoding import is_object
from shared.pictures import picture_type

NO_CARD = (
    "This picture has no character card in it. A card is hidden text in a PNG file, which is lost "
    "when the picture is edited, converted, sent through a chat app or saved from a web page's "
    "preview. Get the original with the site's download button, or export it again."
)
_MANIFEST = "card.json"
_EMBEDDED = ("embeded://", "embedded://", "__asset:")


@dataclass(frozen=True)
class CardFile:
    card: Card
    avatar: bytes | None = None
    assets: dict[str, bytes] = field(default_factory=dict[str, bytes])
    """An archive's other files, by path."""


def from_json(document: JsonObject, name: str, warnings: Warnings) -> CardFile:
    card = read_card(document, name, warnings)
    return _assemble(card, _icon_bytes(card, {}), {}, warnings)


def from_png(picture: bytes, name: str, warnings: Warnings) -> CardFile:
    faults: list[str] = []
    for chunk in png.card_chunks(picture):
        try:
            document = _document(png.card_bytes(chunk), warnings)
        except ValueError as error:
            faults.append(f"The picture's {chunk.card_keyword} card is damaged: {error}.")
        else:
            warnings.add(" ".join(faults))
            card = read_card(document, name, warnings)
            return _assemble(card, png.with_cards(picture, {}), {}, warnings)
    raise Invalid(" ".join(faults) or NO_CARD)


def manifest_path(archive: Archive) -> str | None:
    """At the root, or one folder down in a card that was unpacked and zipped again."""
    paths = [p for p in archive.paths if p.split("/", 1)[-1] == _MANIFEST]
    return min(paths, key=len, default=None)


def from_charx(data: bytes, archive: Archive, name: str, warnings: Warnings) -> CardFile:
    manifest = manifest_path(archive) or _MANIFEST
    try:
        card = read_card(_document(archive.read(manifest), warnings), name, warnings)
    except ValueError as error:
        raise Invalid(f"The archive's card.json is damaged: {error}.") from None
    assets: dict[str, bytes] = {}
    for path in archive.paths:
        try:
            if not is_safe_path(path):
                raise UnreadableMember(path, "points outside it")
            if path != manifest:
                assets[path.removeprefix(manifest.removesuffix(_MANIFEST))] = archive.read(path)
        except UnreadableMember as error:
            warnings.add(f"{error.message} It was left out.")
    if "module.risum" in assets:
        warnings.add("The RisuAI module is kept for export, but its scripts and lore do not run.")
    cover = data[: data.find(b"PK\x03\x04")] if picture_type(data) else None
    return _assemble(card, _icon_bytes(card, assets) or cover, assets, warnings)


def _document(data: bytes, warnings: Warnings) -> JsonObject:
    text, warning = decode_text(data)
    document = parse_json(text)
    if not (is_object(document) and is_card(document)):
        raise ValueError("it does not describe a character")
    warnings.add(warning)
    return document


def _assemble(
    card: Card, avatar: bytes | None, assets: dict[str, bytes], warnings: Warnings
) -> CardFile:
    if avatar is not None and not is_usable(avatar):
        warnings.add("The avatar is not a readable picture and was left out.")
        avatar = None
    for asset in _listed_assets(card):
        uri = str(asset.get("uri"))
        if uri.startswith(_EMBEDDED[:2]) and _embedded_path(uri) not in assets:
            warnings.add(f"The card lists the asset {uri!r:.200}, which is not in this file.")
    return CardFile(card, avatar, assets)


def _listed_assets(card: Card) -> list[JsonObject]:
    return [asset for asset in array_at(card.data, "assets") if is_object(asset)]


def _main_icon(card: Card) -> JsonObject:
    icons = [asset for asset in _listed_assets(card) if asset.get("type") == "icon"]
    return min(icons, key=lambda icon: icon.get("name") != "main", default=JsonObject())


def _embedded_path(uri: str) -> str | None:
    return next((uri.removeprefix(start) for start in _EMBEDDED if uri.startswith(start)), None)


def _icon_bytes(card: Card, assets: dict[str, bytes]) -> bytes | None:
    """Addresses on the web are never fetched."""
    uri = str(_main_icon(card).get("uri"))
    if not uri.startswith("data:"):
        return assets.get(_embedded_path(uri) or "")
    try:
        return base64.b64decode(uri.partition(",")[2].encode() + b"==")
    except binascii.Error:
        return b""


def to_json(document: JsonObject) -> bytes:
    return msgspec.json.format(msgspec.json.encode(document), indent=2)


def to_card_json(file: CardFile) -> bytes:
    return to_json(write_card(file.card))


def to_png(file: CardFile) -> bytes:
    cards = {"chara": write_card(file.card, 2), "ccv3": write_card(file.card, 3)}
    encoded = {keyword: msgspec.json.encode(card) for keyword, card in cards.items()}
    return png.with_cards(as_png(file.avatar), encoded)


def to_charx(file: CardFile) -> bytes:
    if file.avatar and _icon_bytes(file.card, file.assets) != file.avatar:
        file = _with_icon(file, file.avatar)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(_MANIFEST, to_json(write_card(file.card, 3)), zipfile.ZIP_DEFLATED)
        for path, data in file.assets.items():
            archive.writestr(path, data)
    return packed.getvalue()


def _with_icon(file: CardFile, avatar: bytes) -> CardFile:
    """An archive has no picture of its own, so the avatar becomes its main icon."""
    extension = (picture_type(avatar) or "").removeprefix("image/")
    path = f"assets/icon/images/main.{extension}"
    icon = {"type": "icon", "uri": f"embeded://{path}", "name": "main", "ext": extension}
    old = _main_icon(file.card)
    replaced = old if old.get("name") == "main" else {}
    others = [asset for asset in array_at(file.card.data, "assets") if asset is not replaced]
    data = file.card.data | {"assets": [replaced | icon, *others]}
    card = replace(file.card, extras=file.card.extras | {"data": data})
    return CardFile(card, avatar, file.assets | {path: avatar})
