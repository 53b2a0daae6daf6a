"""Small files in SillyTavern's formats."""

import base64
import io
import json
import zipfile

from PIL import Image, PngImagePlugin


def as_bytes(document):
    return document if isinstance(document, bytes) else json.dumps(document).encode()


def card(name="Mira", **data):
    book_entry = {
        "id": 7,
        "keys": ["lamp"],
        "content": "The lamp burns whale oil.",
        "enabled": True,
        "insertion_order": 10,
        "position": "before_char",
        "use_regex": True,
        "priority": 3,
        "extensions": {"depth": 2, "vendor": {"x": [1, None]}},
    }
    fields = {
        "name": name,
        "description": "{{char}} keeps the lighthouse.",
        "personality": "Dry.",
        "scenario": "A storm nears.",
        "first_mes": "Come in, {{user}}.",
        "mes_example": "<START>\n{{user}}: Cold?\n{{char}}: Always.",
        "creator_notes": "Für Kenner – café",
        "system_prompt": "{{original}} Be brief.",
        "post_history_instructions": "Stay ashore.",
        "alternate_greetings": ["Who knocks?"],
        "group_only_greetings": [],
        "tags": ["sea"],
        "creator": "",
        "character_version": "1",
        "creation_date": 1700000000,
        "extensions": {
            "talkativeness": "0.5",
            "depth_prompt": {"prompt": "The wind rises.", "depth": 1, "role": "system"},
        },
        "character_book": {
            "name": "Coast",
            "scan_depth": 9,
            "extensions": {"mine": 1},
            "entries": [book_entry],
        },
    }
    return {"spec": "chara_card_v3", "spec_version": "3.0", "unknown": 1, "data": fields | data}


def world(size=2, name="Coast"):
    entries = {
        str(uid): {
            "uid": uid,
            "key": [f"reef{uid}"],
            "keysecondary": [],
            "comment": f"Reef {uid}",
            "content": f"Reef {uid} lies {uid} miles out, and has sunk many a careless ship.",
            "order": 100,
            "position": uid % 2,
            "disable": False,
            "sticky": None,
            "addMemo": True,
        }
        for uid in range(size)
    }
    return {"name": name, "entries": entries}


def preset(**settings):
    order = ["rules", "charDescription", "main", "chatHistory", "aside", "unused"]
    return {
        "temperature": 1.2,
        "openai_max_tokens": 222,
        "prompts": [
            {"identifier": "main", "name": "Main", "content": "Narrate."},
            {"identifier": "rules", "name": "Rules", "role": "user", "content": "No magic."},
            {"identifier": "unused", "name": "Unused", "content": "Never sent."},
            {
                "identifier": "aside",
                "name": "Aside",
                "content": "Slow down.",
                "injection_position": 1,
                "injection_depth": 0,
            },
        ],
        "prompt_order": [
            {"character_id": 100000, "order": [{"identifier": "main", "enabled": True}]},
            {
                "character_id": 100001,
                "order": [{"identifier": name, "enabled": name != "unused"} for name in order],
            },
        ],
    } | settings


def line(text, *, user=False, **fields):
    return {
        "name": "Sam" if user else "Mira",
        "is_user": user,
        "is_system": False,
        "send_date": "2025-03-01T10:00:00.000Z",
        "mes": text,
        "extra": {},
    } | fields


def chat(*lines, **metadata):
    header = {"user_name": "unused", "character_name": "unused", "chat_metadata": metadata}
    return b"\n".join(map(as_bytes, (header, *lines)))


def picture(format="PNG", **options):
    file = io.BytesIO()
    Image.new("RGB", (4, 6), "teal").save(file, format, **options)
    return file.getvalue()


def png_card(*, compressed=False, **cards):
    """`cards` are by keyword."""
    chunks = PngImagePlugin.PngInfo()
    for keyword, document in cards.items():
        chunks.add_text(keyword, base64.b64encode(as_bytes(document)).decode(), zip=compressed)
    return picture(pnginfo=chunks)


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in files.items():
            archive.writestr(path, as_bytes(content))
    return packed.getvalue()
