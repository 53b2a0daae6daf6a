"""How a request to an MCP server fails. Each says what is known about whether it ran."""


class ServerFault(Exception):
    """Its message is redacted, and fit for the server's owner and the model."""


class NotDelivered(ServerFault):
    """The request certainly did not run."""


class CallRefused(ServerFault):
    """The server answered, with a protocol error in place of a result."""


class CallLost(ServerFault):
    """The request left and no answer came, so it may have run."""
