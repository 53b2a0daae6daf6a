"""Turns what the readers found into commands. Every step may be repeated."""
