"""Postgres read models: how they are filled, and how a read waits for them."""
