"""Users, their tokens, and the installation's first administrator."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from schemas.base import Command, Event, Shape, Tombstone
from schemas.problems import Unavailable

ACCOUNT = "account"
"""The id of every owner's one account aggregate."""
INSTALLATION = "installation"
"""The owner and the id of the one installation aggregate."""

Plan = Literal["free", "pro"]
Language = Literal["en", "zh"]
Name = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"\S")]


class AccountBeingErased(Unavailable):
    def __init__(self) -> None:
        super().__init__("This account is being erased.", "ACCOUNT_BEING_ERASED")


class Preferences(Shape):
    default_language: Language = "en"
    timezone: str = "UTC"
    ai_suggestions_enabled: bool = True


class Profile(Shape):
    id: str
    clerk_user_id: str | None
    email: str | None
    display_name: str | None
    nickname: str | None
    avatar_url: str | None
    bio: str | None
    plan: Plan
    is_admin: bool
    created_at: datetime
    updated_at: datetime
    preferences: Preferences
    language_chosen: bool
    """Whether the user has set `defaultLanguage`. Until then, models follow the text's own."""


class Token(Shape):
    id: str
    name: str
    created_at: datetime


class IssuedToken(Token):
    token: str
    """Shown this once. Only its hash is stored."""


class CreatedUser(Shape):
    user: Profile
    token: IssuedToken


class NewUser(Shape):
    display_name: Name
    email: Annotated[str, Meta(max_length=320)] | None = None
    is_admin: bool = False


class NewToken(Shape):
    name: Name = "Personal token"


class ProfileChanges(Shape):
    """Null clears a field."""

    nickname: (
        Annotated[str, Meta(min_length=1, max_length=40, pattern=r"\S")] | UnsetType | None
    ) = UNSET
    avatar_url: (
        Annotated[str, Meta(max_length=500, pattern=r"^(https?://\S+)?$")] | UnsetType | None
    ) = UNSET
    bio: Annotated[str, Meta(max_length=200)] | UnsetType | None = UNSET


class PreferenceChanges(Shape, omit_defaults=True):
    default_language: Language | None = None
    timezone: Annotated[str, Meta(max_length=50)] | None = None
    ai_suggestions_enabled: bool | None = None


class AccessChanges(Shape, omit_defaults=True):
    is_admin: bool | None = None
    plan: Plan | None = None


class Identity(Shape, omit_defaults=True):
    """Who a user is, according to whatever signed them in."""

    dev_user_id: str | None = None
    clerk_user_id: str | None = None
    email: str | None = None
    display_name: str | None = None


class AccountCommand(Command):
    id: str = ACCOUNT


class OpenAccount(AccountCommand):
    """For an open account, this refreshes the identity."""

    identity: Identity
    is_admin: bool = False


class ChangeProfile(AccountCommand):
    changes: ProfileChanges


class ChangePreferences(AccountCommand):
    changes: PreferenceChanges


class ChangeAccess(AccountCommand):
    changes: AccessChanges


class IssueToken(AccountCommand):
    token_id: str
    name: str
    digest: str


class RevokeToken(AccountCommand):
    token_id: str


class CloseAccount(AccountCommand):
    pass


class CheckAccount(AccountCommand):
    """Follows writes that may have outlasted their owner's erasure, and if so begins it again."""


class FinishErasure(AccountCommand):
    pass


class ChooseFirstAdministrator(Command):
    id: str = INSTALLATION
    user_id: str


class AccountOpened(Event):
    identity: Identity
    is_admin: bool


class IdentityRefreshed(Event):
    identity: Identity


class ProfileChanged(Event):
    changes: ProfileChanges


class PreferencesChanged(Event):
    changes: PreferenceChanges


class AccessChanged(Event):
    changes: AccessChanges


class TokenIssued(Event):
    token_id: str
    name: str
    digest: str
    """SHA-256 of the token, which holds 256 random bits."""


class TokenRevoked(Event):
    token_id: str


class AccountClosed(Event):
    """Sign-in ends, and the erasure of everything that the owner has begins."""


class AccountErased(Tombstone):
    """The owner's other aggregates, files and secrets are gone."""


class FirstAdministratorChosen(Event):
    user_id: str
