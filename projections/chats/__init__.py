"""Chats, their trees of messages and their runs: the tables, how events fill them, and queries."""
