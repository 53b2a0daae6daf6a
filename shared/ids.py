"""Ids. They become tokens of NATS subjects, so they never hold a user's text."""

import re
import uuid

from schemas.ids import derived_id

__all__ = ["derived_id", "is_id", "new_id"]

_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")


def new_id() -> str:
    return str(uuid.uuid4())


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None
