"""Read models: their tables, how events fill them, and their queries."""
