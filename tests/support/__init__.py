"""Helpers shared by every area's tests."""
