"""Chats: a tree of messages, and turns that stream."""

from projections.chats.projection import CHATS
from services.chat.decider import CHAT
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_aggregate(CHAT)
    context.add_projection(CHATS)
