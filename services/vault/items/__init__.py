"""Items: their state machine, routes, quota and live changes."""
