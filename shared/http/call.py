"""One HTTP request, as a handler sees it."""

from typing import TYPE_CHECKING, NamedTuple

from starlette.requests import Request

from schemas.problems import Invalid
from shared.http.capacity import Allowance
from shared.ids import derived_id, new_id
from shared.scope import Scope

if TYPE_CHECKING:
    from shared.runtime import Runtime

MAX_KEY_LENGTH = 255


class User(NamedTuple):
    id: str
    """The owner of this user's events."""
    is_admin: bool


NOBODY = User("nobody", is_admin=False)
"""Stands for the caller of a public route."""


class Call(Scope):
    def __init__(self, runtime: "Runtime", request: Request, user: User, status: int = 200) -> None:
        super().__init__(runtime, user.id)
        self.request = request
        self.user = user
        self.status = status
        self.headers: dict[str, str] = {}
        """Added to the response."""

    def new_id(self, kind: str) -> str:
        """An id for what this request creates: the same one for the same `Idempotency-Key`."""
        key = self.request.headers.get("idempotency-key")
        if key and len(key) > MAX_KEY_LENGTH:
            raise Invalid(f"Idempotency-Key may have at most {MAX_KEY_LENGTH} characters.")
        return derived_id(self.owner, kind, key) if key else new_id()

    async def body(self, max_bytes: int) -> bytes:
        """Read it once. It counts against the gateway's memory until the answer is sent."""
        allowance: Allowance = self.request.scope["allowance"]
        return await allowance.read_body(self.request, self.owner, max_bytes)
