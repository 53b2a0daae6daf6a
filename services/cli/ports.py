"""Finding and taking TCP ports."""

import errno
import random
import socket

from shared.settings import SetupError

LOOPBACK = "127.0.0.1"

# Below the range that the system hands to outgoing connections, one of which could otherwise
# take a server's port while it restarts.
_PRIVATE_PORTS = range(15_000, 32_000)


def free_port(preferred: int | None = None) -> int:
    """A loopback port that nothing listens on: `preferred` if possible."""
    for port in (preferred, *random.SystemRandom().sample(_PRIVATE_PORTS, 100)):
        if port is not None and _is_free(port):
            return port
    raise SetupError("Found no free port on this machine.")


def usable_port(host: str, port: int) -> int:
    """`port` if the gateway could listen on it, or a free one in place of 0."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    port = port or free_port()
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SetupError(f"Port {port} is in use. Choose another with --port.") from None
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise SetupError(f"Cannot listen on {host}:{port}: {reason}.") from None
    return port


def local_url(host: str, port: int) -> str:
    """How this machine reaches a gateway that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True
