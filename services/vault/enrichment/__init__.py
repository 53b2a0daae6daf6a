"""Gives a captured note its title, summary and suggested tags."""
