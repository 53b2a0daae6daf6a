"""Embeddings of notes and queries, which the `enrichment` role computes."""

from contextlib import nullcontext

from projections.search.vectors import Vectors
from schemas.search import EmbedQuery
from services.search.embeddings.embedder import Embedder
from services.search.embeddings.forgetting import FORGET
from services.search.embeddings.models import LocalModel, ServedModel
from services.search.settings import SearchSettings
from shared.extensions import ExtensionContext
from shared.llm.client import ModelClient
from shared.llm.settings import ModelSettings
from shared.runtime import Runtime


def register(context: ExtensionContext) -> None:
    settings = context.add_settings(SearchSettings)

    def open_vectors(runtime: Runtime) -> nullcontext[Vectors]:
        model = f"{settings.embedding_provider} {settings.model}"
        return nullcontext(Vectors(runtime.log.id, model))

    def open_embedder(runtime: Runtime) -> nullcontext[Embedder]:
        if settings.embedding_provider == "local":
            return nullcontext(Embedder(runtime, LocalModel(settings.model)))
        endpoint = settings.endpoint(context.add_settings(ModelSettings))
        return nullcontext(Embedder(runtime, ServedModel(runtime.get(ModelClient), endpoint)))

    context.add_resource(Vectors, open_vectors)
    # Also with embeddings turned off, as they may once have been on.
    context.add_worker(FORGET)
    if settings.embedding_provider != "none":
        context.add_resource(Embedder, open_embedder, roles=["enrichment"])
        context.add_task("enrichment", lambda runtime: runtime.get(Embedder).run())
        context.add_answer(
            "enrichment", EmbedQuery, lambda scope, ask: scope.get(Embedder).embed_query(ask.query)
        )
