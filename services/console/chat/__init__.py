"""The chat page, its live stream and the inspector."""
