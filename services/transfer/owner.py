"""An import can run for longer than its owner's erasure takes, and must leave nothing behind."""

from schemas.accounts import AccountBeingErased, CheckAccount
from shared.scope import Scope


async def check_owner(scope: Scope) -> None:
    """Call it after writing. If the account has gone, it stops the import and erases the rest."""
    if (await scope.dispatch(CheckAccount())).recorded:
        raise AccountBeingErased
