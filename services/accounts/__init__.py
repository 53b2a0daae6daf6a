"""Sign-in, users, profiles and tokens."""

from projections.accounts import PROJECTION
from services.accounts import erasure, routes, user_routes
from services.accounts.decider import ACCOUNTS, INSTALLATIONS
from services.accounts.settings import SignInSettings
from services.accounts.sign_in import SignIn, authenticate, open_sign_in
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_settings(SignInSettings)
    context.add_aggregate(ACCOUNTS)
    context.add_aggregate(INSTALLATIONS)
    context.add_projection(PROJECTION)
    context.add_routes(routes.routes)
    context.add_routes(user_routes.routes)
    context.add_worker(erasure.WORKER)
    context.add_resource(SignIn, open_sign_in, roles=["gateway"])
    context.add_authenticator(authenticate)
