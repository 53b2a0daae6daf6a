"""Searching the library, answering from it, and giving it to characters as tools."""

from projections.search.index import SEARCH_INDEX
from schemas.search import WriteAnswer
from services.search import embeddings
from services.search.answers import write_answer
from services.search.routes import routes
from services.search.tools import TOOLS
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_projection(SEARCH_INDEX)
    context.add_routes(routes)
    context.add_answer("llm", WriteAnswer, write_answer)
    for tool in TOOLS:
        context.add_tool(tool)
    embeddings.register(context)
