"""The rules of an account, and of the installation's first administrator."""

from datetime import datetime
from typing import Any, Literal

from msgspec import field
from msgspec.structs import replace

from schemas import accounts as a
from schemas.base import Event, Shape
from schemas.problems import NotFound, Problem
from shared.log.aggregate import Aggregate

MAX_TOKENS = 100


class Account(Shape):
    status: Literal["none", "open", "closed"] = "none"
    identity: a.Identity = a.Identity()
    is_admin: bool = False
    digests: dict[str, str] = field(default_factory=dict[str, str])
    """By token id."""


def evolve(account: Account, event: Event) -> Account:
    match event:
        case a.AccountOpened():
            return Account(status="open", identity=event.identity, is_admin=event.is_admin)
        case a.IdentityRefreshed():
            return replace(account, identity=event.identity)
        case a.AccessChanged(changes=a.AccessChanges(is_admin=bool(is_admin))):
            return replace(account, is_admin=is_admin)
        case a.TokenIssued():
            return replace(account, digests={**account.digests, event.token_id: event.digest})
        case a.TokenRevoked():
            kept = {id: digest for id, digest in account.digests.items() if id != event.token_id}
            return replace(account, digests=kept)
        case a.AccountClosed():
            return Account(status="closed")
        case a.AccountErased():
            return Account()
        case _:
            return account


def decide(account: Account, command: Any, _now: datetime) -> Event | None:
    match command:
        case a.OpenAccount():
            return _open(account, command)
        case a.FinishErasure():
            return a.AccountErased() if account.status == "closed" else None
        case a.CheckAccount() if account.status == "closed":
            raise a.AccountBeingErased
        case a.CheckAccount():
            return a.AccountClosed() if account.status == "none" else None
        case a.CloseAccount() if account.status == "closed":
            return None
        case _ if account.status != "open":
            raise NotFound("User")
        case a.ChangeProfile():
            return a.ProfileChanged(changes=command.changes)
        case a.ChangePreferences():
            return a.PreferencesChanged(changes=command.changes)
        case a.ChangeAccess():
            return a.AccessChanged(changes=command.changes)
        case a.IssueToken():
            if len(account.digests) >= MAX_TOKENS:
                message = f"A user may have {MAX_TOKENS} tokens. Revoke one first."
                raise Problem(409, "LIMIT_REACHED", message)
            return a.TokenIssued(
                token_id=command.token_id, name=command.name, digest=command.digest
            )
        case a.RevokeToken():
            if command.token_id not in account.digests:
                raise NotFound("Token")
            return a.TokenRevoked(token_id=command.token_id)
        case _:
            return a.AccountClosed()


def refreshed(known: a.Identity, claimed: a.Identity) -> a.Identity:
    """A claim that is missing leaves what we knew."""
    return replace(
        known,
        email=claimed.email or known.email,
        display_name=claimed.display_name or known.display_name,
    )


def _open(account: Account, command: a.OpenAccount) -> Event | None:
    if account.status == "none":
        return a.AccountOpened(identity=command.identity, is_admin=command.is_admin)
    if account.status == "closed":
        raise a.AccountBeingErased
    identity = refreshed(account.identity, command.identity)
    return None if identity == account.identity else a.IdentityRefreshed(identity=identity)


ACCOUNTS = Aggregate(
    kind="account",
    state=Account,
    initial=Account(),
    commands=a.OpenAccount
    | a.ChangeProfile
    | a.ChangePreferences
    | a.ChangeAccess
    | a.IssueToken
    | a.RevokeToken
    | a.CloseAccount
    | a.CheckAccount
    | a.FinishErasure,
    events=a.AccountOpened
    | a.IdentityRefreshed
    | a.ProfileChanged
    | a.PreferencesChanged
    | a.AccessChanged
    | a.TokenIssued
    | a.TokenRevoked
    | a.AccountClosed
    | a.AccountErased,
    evolve=evolve,
    decide=decide,
)


def _remember(_first: str | None, event: a.FirstAdministratorChosen) -> str | None:
    return event.user_id


def _choose(first: str | None, command: a.ChooseFirstAdministrator, _now: datetime) -> Event | None:
    return None if first else a.FirstAdministratorChosen(user_id=command.user_id)


INSTALLATIONS = Aggregate[str | None](
    kind="installation",
    state=str | None,
    initial=None,
    commands=a.ChooseFirstAdministrator,
    events=a.FirstAdministratorChosen,
    evolve=_remember,
    decide=_choose,
)
