"""The vault: notes on their way from capture to the library, with their tags and files."""

from projections.items import ITEMS
from projections.tags import TAGS
from projections.uploads import UPLOADS
from services.vault.enrichment.worker import enrichment_worker
from services.vault.items import capture, live, review
from services.vault.items.decider import ITEM
from services.vault.items.quota import QUOTAS
from services.vault.settings import VaultSettings
from services.vault.tags import routes as tag_routes
from services.vault.tags.decider import TAG_CATALOGUE
from services.vault.uploads import routes as upload_routes
from services.vault.uploads import signed
from services.vault.uploads.cleanup import CLEANUP
from services.vault.uploads.decider import UPLOAD
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    settings = context.add_settings(VaultSettings)
    for aggregate in (ITEM, TAG_CATALOGUE, UPLOAD, QUOTAS):
        context.add_aggregate(aggregate)
    for projection in (TAGS, ITEMS, UPLOADS):
        context.add_projection(projection)
    for module in (capture, review, live, tag_routes, upload_routes, signed):
        context.add_routes(module.routes)
    context.add_worker(enrichment_worker(settings))
    context.add_worker(CLEANUP)
