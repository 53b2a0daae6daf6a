"""Checks what a person says about an MCP server, and parts it into settings and secrets."""

import re
from urllib.parse import urlsplit

from schemas.fields import MASK
from schemas.problems import Forbidden, Invalid
from schemas.tools import NewMcpServer, ServerConfig, ServerSecrets
from shared.addresses import check_url

MAX_SECRET_CHARS = 200_000

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_HEADER_VALUE = re.compile(r"[\t\x20-\x7e]*")
_MANAGED_HEADERS = {"host", "content-length", "transfer-encoding", "connection", "mcp-session-id"}


def plan_server(
    wanted: NewMcpServer, before: ServerConfig | None, kept: ServerSecrets, *, is_admin: bool
) -> tuple[ServerConfig, ServerSecrets]:
    """Masks in `wanted` stand for the values in `kept`. The config has no `secret` yet."""
    command = (wanted.command or "").strip() or None
    address, _, query = (wanted.url or "").strip().partition("#")[0].partition("?")
    _check_transport(wanted, has_command=bool(command), has_url=bool(address))
    if address and before and before.url and _origin(address) != _origin(before.url):
        kept = ServerSecrets()  # They were not meant for this host.
    secrets = ServerSecrets(
        env=_unmasked("env", wanted.env, kept.env),
        headers=_unmasked("headers", wanted.headers, kept.headers),
        query=_unmask("The query of url", query, kept.query or None),
    )
    _check_secrets(secrets)
    url = (f"{address}?{MASK}" if query else address) or None
    allow_private = is_admin or bool(before and before.allow_private and before.url == url)
    if url:
        check_url(f"{address}?{secrets.query}", allow_private=allow_private)
        if "@" in urlsplit(address).netloc:
            raise Invalid("url may not hold a user name or password. Send them in headers.")
    elif not is_admin:
        launch = before and (before.command, before.args, kept.env)
        if launch != (command, wanted.args, secrets.env):
            raise Forbidden("Only an administrator may register a command to run.")
    config = ServerConfig(
        name=wanted.name.strip(),
        command=command,
        args=wanted.args,
        url=url,
        env_names=list(secrets.env),
        header_names=list(secrets.headers),
        is_enabled=wanted.is_enabled,
        approval=wanted.approval,
        allow_private=bool(url) and allow_private,
    )
    return config, secrets


def _check_transport(wanted: NewMcpServer, *, has_command: bool, has_url: bool) -> None:
    if has_command == has_url:
        raise Invalid("Give either a command (stdio) or a url (Streamable HTTP).")
    if has_url and (wanted.args or wanted.env):
        raise Invalid("args and env go with a command. A server with a url takes headers.")
    if has_command and wanted.headers:
        raise Invalid("headers go with a url. A server with a command takes env.")


def _check_secrets(secrets: ServerSecrets) -> None:
    for name in secrets.env:
        if not name or "=" in name:
            raise Invalid("env: a variable's name may not be empty or hold `=`.")
    for name, value in secrets.headers.items():
        if not _HEADER_NAME.fullmatch(name):
            raise Invalid("headers: a name may hold only letters, digits and signs such as `-`.")
        if name.lower() in _MANAGED_HEADERS:
            raise Invalid(f"headers: {name} cannot be set.")
        if not _HEADER_VALUE.fullmatch(value):
            raise Invalid(f"headers: the value of {name} must be one line of ASCII.")
    if sum(map(len, [*secrets.env.values(), *secrets.headers.values()])) > MAX_SECRET_CHARS:
        raise Invalid(f"env and headers may hold at most {MAX_SECRET_CHARS:,} characters.")


def _unmasked(field: str, given: dict[str, str], kept: dict[str, str]) -> dict[str, str]:
    # HTTP allows no space around a header's value, and a pasted key often ends in a line break.
    return {
        name: _unmask(
            f"{field}.{name}", value.strip() if field == "headers" else value, kept.get(name)
        )
        for name, value in given.items()
    }


def _unmask(place: str, value: str, kept: str | None) -> str:
    if value != MASK:
        return value
    if kept is None:
        raise Invalid(f"{place} is masked, but no stored value applies here. Enter it again.")
    return kept


def _origin(url: str) -> list[str]:
    return re.split(r"[/?]", url.lower())[:3]
