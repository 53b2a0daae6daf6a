"""The guard that keeps users' URLs away from this machine and its networks."""

import asyncio
import ipaddress
import socket
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from schemas.problems import Forbidden, Invalid

if TYPE_CHECKING:
    import aiohttp

_NAT64 = ipaddress.IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = ipaddress.IPv6Network("2000::/3")
# Older Python releases call most of this block global.
_PROTOCOL_ASSIGNMENTS = ipaddress.IPv4Network("192.0.0.0/24")


class NonPublicAddress(Forbidden):
    def __init__(self, host: str) -> None:
        super().__init__(f"{host} is not a public address. Only an administrator may allow it.")


def is_public(address: str) -> bool:
    ip = ipaddress.ip_address(address)
    if isinstance(ip, ipaddress.IPv6Address):
        if ip in _NAT64:
            return is_public(str(ipaddress.IPv4Address(ip.packed[-4:])))
        if inner := ip.ipv4_mapped or ip.sixtofour:
            return is_public(str(inner))
        return ip in _GLOBAL_UNICAST and ip.is_global
    return ip.is_global and not ip.is_multicast and ip not in _PROTOCOL_ASSIGNMENTS


def check_url(url: str, *, allow_private: bool) -> None:
    """Refuse what can be told without DNS. Names are checked again when connecting."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError as error:
        raise Invalid(f"The URL cannot be read: {error}.") from None
    if parts.scheme not in ("http", "https") or not host or port == 0:
        raise Invalid("The URL must begin with http:// or https:// and name a host.")
    if not url.isprintable() or " " in host:
        raise Invalid("The URL holds a control character, or a space in its host.")
    if not allow_private and is_plainly_private(host):
        raise NonPublicAddress(host)


def is_plainly_private(host: str) -> bool:
    name = host.rstrip(".")
    try:
        # inet_aton also reads the spellings 127.1, 0x7f000001 and 2130706433.
        return not is_public(name if ":" in name else socket.inet_ntoa(socket.inet_aton(name)))
    except (OSError, ValueError):
        return name.rpartition(".")[2] == "localhost"


async def public_addresses(host: str, port: int) -> list[str]:
    """Resolve a name whose addresses must all be public.

    Connect to these addresses and not to the name, which may resolve differently next time.
    """
    found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    addresses = list(dict.fromkeys(str(entry[4][0]) for entry in found))
    if not all(map(is_public, addresses)):
        raise NonPublicAddress(host)
    return addresses


def guarded_session(*, allow_private: bool) -> "aiohttp.ClientSession":
    """A session that checks each address it connects to, after every redirect too.

    It keeps no cookies, because it may serve many users.
    """
    import aiohttp
    from aiohttp.abc import AbstractResolver, ResolveResult

    class PublicResolver(AbstractResolver):
        async def resolve(
            self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
        ) -> list[ResolveResult]:
            return [
                ResolveResult(
                    hostname=host,
                    host=address,
                    port=port,
                    family=socket.AF_INET6 if ":" in address else socket.AF_INET,
                    proto=0,
                    flags=socket.AI_NUMERICHOST,
                )
                for address in await public_addresses(host, port)
            ]

        async def close(self) -> None:
            pass

    async def check_hop(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        # A literal address never reaches the resolver.
        check_url(str(request.url), allow_private=False)
        return await send(request)

    resolver = None if allow_private else PublicResolver()
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, resolver=resolver),
        middlewares=() if allow_private else (check_hop,),
        cookie_jar=aiohttp.DummyCookieJar(),
    )
