"""An MCP server's variables, headers and URL query: stored encrypted, and kept out of results."""

import re
from collections.abc import Iterator
from urllib.parse import unquote_plus

import msgspec

from schemas.tools import ServerConfig, ServerSecrets
from shared.scope import Scope

_SECRET_NAME = re.compile(r"key|token|secret|pass|auth|credential|cookie", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"(.*_)?(PATH|DIR|HOME|ROOT|TZ|TIMEZONE|LANG|ENV|LEVEL|MODE)|Accept")
_PASSWORD_IN_URL = re.compile(r"://[^/:@]*:([^/]+)@")


async def store_secrets(scope: Scope, server_id: str, secrets: ServerSecrets) -> str | None:
    if secrets == ServerSecrets():
        return None
    return await scope.secrets.put(scope.owner, server_id, msgspec.json.encode(secrets).decode())


async def load_secrets(scope: Scope, config: ServerConfig) -> ServerSecrets:
    if config.secret is None:
        return ServerSecrets()
    return msgspec.json.decode(await scope.secrets.get(config.secret), type=ServerSecrets)


def secret_values(secrets: ServerSecrets) -> Iterator[str]:
    """Every value but those that are too short or too ordinary to blot out of results."""
    pairs = (parameter.rpartition("=") for parameter in secrets.query.split("&"))
    query = [(name, form) for name, _, value in pairs for form in (value, unquote_plus(value))]
    for name, value in [*secrets.env.items(), *secrets.headers.items(), *query]:
        named_secret = _SECRET_NAME.search(name)
        if _PLAIN_NAME.fullmatch(name) and not named_secret:
            continue
        # A server that echoes `Bearer abc` or a database URL may echo only the secret part.
        parts = [value.strip(), *_PASSWORD_IN_URL.findall(value)]
        if name.lower().endswith("authorization"):
            parts.append(value.rpartition(" ")[2])
        yield from (part for part in parts if len(part) >= (4 if named_secret else 8))
