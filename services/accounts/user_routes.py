"""What an administrator does to other users."""

from projections import accounts
from schemas.accounts import (
    AccessChanges,
    ChangeAccess,
    CloseAccount,
    CreatedUser,
    IssuedToken,
    NewToken,
    NewUser,
    Profile,
    RevokeToken,
    Token,
)
from schemas.problems import Problem
from services.accounts import users
from services.accounts.tokens import issue_token
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json
from shared.scope import Scope

routes = Routes("Users")


@routes.get("/users", access="admin")
async def list_users(call: Call, query: Paging) -> Json[list[Profile]]:
    await call.runtime.caught_up()
    rows = await accounts.all_profiles(await call.read(), query.limit + 1, query.offset)
    return paged(call, query, rows)


@routes.post("/users", status=201, access="admin")
async def create_user(call: Call, body: NewUser) -> CreatedUser:
    """Makes a user, with a first token to hand to them."""
    return await users.create_user(call.runtime.scope(call.new_id("user")), body)


@routes.patch("/users/{user_id}", access="admin")
async def update_user(call: Call, user_id: str, body: AccessChanges) -> Json[Profile]:
    scope = _scope_of(call, user_id)
    if scope.owner == call.owner and body.is_admin is False:
        raise Problem(409, "OWN_ACCESS", "Ask another administrator to take away your rights.")
    await scope.dispatch(ChangeAccess(changes=body))
    return await accounts.profile_json(await scope.read())


@routes.delete("/users/{user_id}", access="admin")
async def erase_user(call: Call, user_id: str) -> None:
    """Ends their sign-in at once, then erases all that they have. It cannot be undone."""
    await _scope_of(call, user_id).dispatch(CloseAccount())


@routes.get("/users/{user_id}/tokens", access="admin")
async def list_user_tokens(call: Call, user_id: str) -> Json[list[Token]]:
    reader = await _scope_of(call, user_id).read()
    await accounts.profile_json(reader)  # 404 for an unknown user.
    return await accounts.tokens(reader)


@routes.post("/users/{user_id}/tokens", status=201, access="admin")
async def create_user_token(call: Call, user_id: str, body: NewToken) -> IssuedToken:
    return await issue_token(_scope_of(call, user_id), body.name)


@routes.delete("/users/{user_id}/tokens/{token_id}", access="admin")
async def revoke_user_token(call: Call, user_id: str, token_id: str) -> None:
    await _scope_of(call, user_id).dispatch(RevokeToken(token_id=token_id))


def _scope_of(call: Call, user_id: str) -> Scope:
    return call.runtime.scope(users.owner_for(user_id))
