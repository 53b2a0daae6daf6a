"""Personal tokens: `hl_<owner>.<secret>`. Naming the owner lets sign-in find the partition."""

import hashlib
import secrets

from schemas.accounts import IssuedToken, IssueToken
from shared.ids import is_id, new_id
from shared.scope import Scope

PREFIX = "hl_"


def token_for(owner: str, secret: str) -> str:
    return f"{PREFIX}{owner}.{secret}"


def owner_of(token: str) -> str | None:
    owner = token.removeprefix(PREFIX).partition(".")[0]
    return owner if token.startswith(PREFIX) and is_id(owner) else None


def digest_of(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


async def issue_token(scope: Scope, name: str) -> IssuedToken:
    token = token_for(scope.owner, secrets.token_hex(32))
    command = IssueToken(token_id=new_id(), name=name.strip(), digest=digest_of(token))
    recorded = (await scope.dispatch(command)).recorded
    assert recorded is not None
    return IssuedToken(
        id=command.token_id, name=command.name, created_at=recorded.time, token=token
    )
