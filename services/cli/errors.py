class SetupError(Exception):
    """Something that the person starting Hearthlog must fix. The message is one line."""
