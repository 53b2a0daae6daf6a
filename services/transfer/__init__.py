"""Files in and out: imports of any known kind, and exports that SillyTavern opens."""

from services.transfer.notes import exporting as note_export
from services.transfer.notes.fetching import FETCH_PAGE
from services.transfer.notes.readers import Readers, open_readers
from services.transfer.notes.settings import FetchSettings
from services.transfer.routes import routes
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_settings(FetchSettings)
    context.add_resource(Readers, open_readers)
    context.add_routes(routes)
    context.add_routes(note_export.routes)
    context.add_worker(FETCH_PAGE)
