"""The `hearthlog` command, with the embedded servers and the supervisor behind `up`."""
