"""Paging through the library, most recently confirmed first."""

import base64
from datetime import UTC, datetime
from typing import Annotated

import msgspec
from msgspec import Meta

from schemas.base import Id, Query, Shape
from schemas.problems import Problem


class PageQuery(Query):
    limit: Annotated[int, Meta(ge=1, le=100)] = 20
    cursor: str | None = None


class Pagination(Shape):
    cursor: str | None
    has_more: bool


class Cursor(Shape):
    """The last row of a page. The next page holds what sorts below it."""

    confirmed_at: datetime
    id: Id

    def encode(self) -> str:
        return base64.b64encode(msgspec.json.encode(self)).decode()

    @classmethod
    def decode(cls, text: str | None) -> "Cursor":
        """No text gives the place above every row."""
        if not text:
            return _TOP
        try:
            # Clients put cursors in URLs unescaped, where a plus sign reads as a space.
            data = base64.b64decode(text.replace(" ", "+"), validate=True)
            found = msgspec.json.decode(data, type=cls)
            at = found.confirmed_at
            return cls(
                confirmed_at=at.replace(tzinfo=at.tzinfo or UTC).astimezone(UTC), id=found.id
            )
        except (ValueError, OverflowError, RecursionError, msgspec.DecodeError):
            message = "The cursor is not one that this server gave out."
            raise Problem(400, "INVALID_CURSOR", message, {"cursor": text[:1000]}) from None


_TOP = Cursor(confirmed_at=datetime(9999, 12, 31, tzinfo=UTC), id="z")
