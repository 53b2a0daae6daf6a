"""Ids. They become tokens of NATS subjects, so they never hold a user's text."""

import hashlib
import re
import uuid

_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")


def new_id() -> str:
    return str(uuid.uuid4())


def derived_id(*parts: str) -> str:
    """The same UUID for the same parts, which makes a repeated create find its first result."""
    framed = "".join(f"{len(part)}:{part}" for part in parts)
    digest = hashlib.sha256(framed.encode(errors="replace")).digest()
    return str(uuid.UUID(bytes=digest[:16], version=4))


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None
