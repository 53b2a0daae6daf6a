"""A user's own profile and tokens."""

from msgspec.structs import replace

from projections import accounts
from schemas.accounts import (
    ChangePreferences,
    ChangeProfile,
    CloseAccount,
    IssuedToken,
    NewToken,
    PreferenceChanges,
    Profile,
    ProfileChanges,
    RevokeToken,
    Token,
)
from services.accounts.tokens import issue_token
from shared.http.call import Call
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Account")


@routes.get("/auth/me")
async def get_profile(call: Call) -> Json[Profile]:
    return await accounts.profile_json(await call.read(), as_admin=call.user.is_admin)


@routes.patch("/auth/me/profile")
async def update_profile(call: Call, body: ProfileChanges) -> Json[Profile]:
    if isinstance(body.nickname, str):
        body = replace(body, nickname=body.nickname.strip())
    await call.dispatch(ChangeProfile(changes=body))
    return await get_profile(call)


@routes.patch("/auth/me/preferences")
async def update_preferences(call: Call, body: PreferenceChanges) -> Json[Profile]:
    await call.dispatch(ChangePreferences(changes=body))
    return await get_profile(call)


@routes.delete("/auth/me")
async def erase_own_account(call: Call) -> None:
    """Ends sign-in at once, then erases all that the user has. It cannot be undone."""
    await call.dispatch(CloseAccount())


@routes.get("/tokens")
async def list_tokens(call: Call) -> Json[list[Token]]:
    return await accounts.tokens(await call.read())


@routes.post("/tokens", status=201)
async def create_token(call: Call, body: NewToken) -> IssuedToken:
    return await issue_token(call, body.name)


@routes.delete("/tokens/{token_id}")
async def revoke_token(call: Call, token_id: str) -> None:
    await call.dispatch(RevokeToken(token_id=token_id))
