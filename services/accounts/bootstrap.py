"""The first administrator, and the token in the link that `hearthlog up` prints."""

from schemas.accounts import AccountBeingErased, Identity, IssueToken
from services.accounts.settings import SignInSettings
from services.accounts.tokens import digest_of, token_for
from services.accounts.users import first_administrator, open_account
from shared.ids import new_id
from shared.runtime import Runtime


async def sign_in_token(runtime: Runtime) -> str | None:
    """Derived from the secret key, so each start prints the same one until it is revoked."""
    if runtime.context.add_settings(SignInSettings).auth_mode != "token":
        return None
    scope = runtime.scope(await first_administrator(runtime, new_id()))
    try:
        account = await open_account(scope, Identity(display_name="Administrator"), is_admin=True)
    except AccountBeingErased:  # Everyone else must still be served.
        return None

    def derive(token_id: str) -> str:
        return token_for(scope.owner, runtime.secrets.sign("sign-in link", token_id))

    for token_id, digest in account.digests.items():
        if digest_of(derive(token_id)) == digest:
            return derive(token_id)
    token_id = new_id()
    token = derive(token_id)
    await scope.dispatch(
        IssueToken(token_id=token_id, name="Sign-in link", digest=digest_of(token))
    )
    return token
