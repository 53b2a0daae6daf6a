"""Readers and writers of SillyTavern's files. They are pure: bytes and shapes, no I/O."""
