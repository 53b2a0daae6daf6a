"""The MCP client. It loads the SDK, so only the tools role imports it, on first use."""

import logging

# Both quote URLs and servers' output, which may hold secrets. Faults reach the owner redacted.
for _library in ("mcp", "client", "httpx2", "httpcore2"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)
