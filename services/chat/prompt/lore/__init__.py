"""Decides which lorebook entries take part in a prompt, and says why."""

from services.chat.prompt.lore.book import MAX_SCAN_DEPTH, Book, Entry
from services.chat.prompt.lore.engine import Activation, Lore, Situation, activate
from services.chat.prompt.lore.scan import Line

__all__ = ["MAX_SCAN_DEPTH", "Activation", "Book", "Entry", "Line", "Lore", "Situation", "activate"]
