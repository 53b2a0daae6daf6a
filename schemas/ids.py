"""Ids that follow from other ids, which shapes and read models have to agree on."""

import hashlib
import uuid


def derived_id(*parts: str) -> str:
    """The same UUID for the same parts, which makes a repeated create find its first result."""
    framed = "".join(f"{len(part)}:{part}" for part in parts)
    digest = hashlib.sha256(framed.encode(errors="replace")).digest()
    return str(uuid.UUID(bytes=digest[:16], version=4))
