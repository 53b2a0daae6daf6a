"""Chats: a tree of messages, and turns that stream."""

from projections.chats.projection import CHATS
from projections.revisions import REVISIONS
from services.chat import prompt
from services.chat.cascades import CASCADES
from services.chat.decider import CHAT
from services.chat.replying.step import model_worker
from services.chat.replying.warming import warm_up
from services.chat.routes import branches, chats, config, messages, runs, turns
from services.chat.settings import ChatSettings
from services.chat.streaming.drafts import Drafts, open_drafts
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_aggregate(CHAT)
    context.add_projection(CHATS)
    context.add_projection(REVISIONS)
    for module in (chats, config, messages, branches, turns, runs):
        context.add_routes(module.routes)
    context.add_resource(Drafts, open_drafts, roles=["llm"])
    context.add_worker(model_worker(context.add_settings(ChatSettings).llm_concurrency))
    context.add_worker(CASCADES)
    context.add_task("llm", warm_up)
    prompt.register(context)
