"""What the health routes answer."""

from typing import Literal

from schemas.base import Shape


class Health(Shape):
    status: Literal["ok"]


class DatabaseHealth(Shape, omit_defaults=True):
    status: Literal["ok", "error"]
    db: Literal["connected", "disconnected"]
    detail: str | None = None
