"""The web console. Pages are rendered here, and their forms are sent to the API itself."""

from services.console import assets, session, sign_in
from services.console.chat import inspector, live
from services.console.chat import pages as chats
from services.console.pages import admin, characters, jobs, lorebooks, settings, vault
from shared.extensions import ExtensionContext

_PAGES = (chats, live, inspector, characters, lorebooks, vault, jobs, settings, admin)


def register(context: ExtensionContext) -> None:
    context.add_authenticator(session.authenticate)
    context.add_routes(assets.routes)
    context.add_routes(sign_in.routes)
    for module in _PAGES:
        context.add_routes(module.pages)
