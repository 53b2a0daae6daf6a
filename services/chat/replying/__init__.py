"""The model step: from a turn's start or a closed round of tools to the next stored reply."""
