"""A chat: its settings, its tree of messages, and the runs that answer them."""

KIND = "chat"
