"""Keeps other web sites from using a visitor's browser to reach the gateway."""

import ipaddress
from functools import lru_cache

from schemas.problems import Forbidden, Problem
from shared.settings import Settings


def check_host_and_origin(settings: Settings, host: str, origin: str | None) -> None:
    name = _name_in(host)
    # An attacker can point a name of theirs at us, but not an address.
    if not (_is_local_or_address(name) or {name, "*"} & set(settings.allowed_hosts)):
        message = f"The host name {name[:100]!r} is not in ALLOWED_HOSTS."
        raise Problem(400, "HOST_NOT_ALLOWED", message)
    is_foreign = origin is not None and origin.partition("://")[2] != host
    if is_foreign and not {origin, "*"} & set(settings.cors_origins):
        raise Forbidden(f"The origin {str(origin)[:100]!r} is not in CORS_ORIGINS.")


def _name_in(host: str) -> str:
    return (host[1:].partition("]") if host.startswith("[") else host.partition(":"))[0].lower()


@lru_cache(maxsize=64)
def _is_local_or_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in ("", "localhost") or name.endswith(".localhost")
    return True
