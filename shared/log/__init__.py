"""The event log, and the command loop that writes to it."""
