"""Making and finding users, for sign-in, administrators and the command line."""

import msgspec

from projections import accounts
from schemas.accounts import (
    ACCOUNT,
    INSTALLATION,
    ChooseFirstAdministrator,
    CreatedUser,
    Identity,
    NewUser,
    OpenAccount,
    Profile,
)
from services.accounts.decider import ACCOUNTS, Account
from services.accounts.tokens import issue_token
from shared.http.call import NOBODY
from shared.ids import derived_id, is_id
from shared.runtime import Runtime
from shared.scope import Scope


def owner_for(user_id: str) -> str:
    """A dev user's id is any text, and an owner must be fit for a subject."""
    is_fit = is_id(user_id) and user_id not in (INSTALLATION, NOBODY.id)
    return user_id if is_fit else derived_id("dev", user_id)


async def open_account(scope: Scope, identity: Identity, *, is_admin: bool = False) -> Account:
    # The welcome comes first, so that one that is cut short is done again at the next sign-in.
    if (await scope.load(ACCOUNTS, ACCOUNT)).state.status == "none":
        for welcome in scope.runtime.context.welcomes:
            await welcome(scope)
    return (await scope.dispatch(OpenAccount(identity=identity, is_admin=is_admin))).state


async def first_administrator(runtime: Runtime, candidate: str) -> str:
    command = ChooseFirstAdministrator(user_id=candidate)
    return (await runtime.scope(INSTALLATION).dispatch(command)).state


async def everyone(runtime: Runtime) -> list[Profile]:
    await runtime.caught_up()
    rows = await accounts.all_profiles(await runtime.scope(NOBODY.id).read(), None, 0)
    return [msgspec.json.decode(row[0], type=Profile) for row in rows]


async def create_user(scope: Scope, user: NewUser) -> CreatedUser:
    identity = Identity(display_name=user.display_name.strip(), email=user.email)
    await open_account(scope, identity, is_admin=user.is_admin)
    token = await issue_token(scope, "First token")
    return CreatedUser(user=await accounts.profile(await scope.read()), token=token)
