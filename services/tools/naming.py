"""The names under which a model sees the tools of MCP servers."""

import hashlib
import itertools
import re
from collections.abc import Container, Iterator

MAX_NAME_LENGTH = 64
"""The strictest limit among the providers."""


def name_for_model(server_id: str, tool: str, taken: Container[str]) -> str:
    return next(name for name in _candidate_names(server_id, tool) if name not in taken)


def _candidate_names(server_id: str, tool: str) -> Iterator[str]:
    """`mcp_<mark>_<tool>`. The mark stands for the server, so a name is the same in every turn."""
    own = re.sub(r"[^A-Za-z0-9_-]", "_", tool)
    room = MAX_NAME_LENGTH - len(own)
    # Names that had to be altered could meet, so each gets a mark of its own.
    seed = server_id if own == tool and room >= 0 else f"{server_id} {tool!a}"
    for attempt in itertools.count():
        prefix = f"mcp_{hashlib.sha256(f'{seed} {attempt}'.encode()).hexdigest()[:6]}_"
        if attempt == 0 and room >= 0:
            yield prefix[:room] + own
        yield prefix + own[len(prefix) - MAX_NAME_LENGTH :]
