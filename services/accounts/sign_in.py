"""Tells who sent a request, in each of the four modes."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress

from starlette.requests import Request

from schemas.accounts import ACCOUNT, Identity
from schemas.problems import Unauthorized
from services.accounts.clerk import Clerk
from services.accounts.decider import ACCOUNTS, Account, refreshed
from services.accounts.settings import MAX_DEV_USER_ID, SignInSettings
from services.accounts.tokens import digest_of, owner_of
from services.accounts.users import open_account, owner_for
from shared.broker import Message
from shared.http.call import User
from shared.ids import derived_id
from shared.log.live import committed
from shared.runtime import Runtime

# A change to an account is announced at once. This bounds the harm of a lost announcement.
_CACHE_SECONDS = 5


class SignIn:
    def __init__(self, runtime: Runtime) -> None:
        self.settings = settings = runtime.context.add_settings(SignInSettings)
        self._runtime = runtime
        self._accounts: dict[str, asyncio.Task[Account]] = {}
        takes_jwts = settings.auth_mode in ("clerk", "mixed")
        url = settings.jwks_url
        self._clerk = Clerk(settings, url) if takes_jwts and url else None

    async def by_token(self, token: str) -> User:
        if owner := owner_of(token):
            return await self.by_digest(owner, digest_of(token))
        if self._clerk is None:
            raise Unauthorized("This is not a Hearthlog token. Those begin with hl_.")
        identity = await self._clerk.identify(token)
        return await self._on_sight(derived_id("clerk", identity.clerk_user_id or ""), identity)

    async def by_digest(self, owner: str, digest: str) -> User:
        """For sessions that last as long as the token that they began with."""
        account = await self._account(owner)
        if digest not in account.digests.values():
            self._accounts.pop(owner, None)
            account = await self._account(owner)
        if digest not in account.digests.values():
            raise Unauthorized("The token is unknown or has been revoked.")
        return User(owner, account.is_admin)

    async def by_name(self, name: str) -> User:
        if len(name) > MAX_DEV_USER_ID:
            raise Unauthorized(f"X-Dev-User-Id may have at most {MAX_DEV_USER_ID} characters.")
        user = await self._on_sight(owner_for(name), Identity(dev_user_id=name))
        return User(user.id, user.is_admin or self.settings.auth_mode == "dev")

    def forget(self, message: Message) -> None:
        self._accounts.pop(message.subject.split(".")[3], None)

    async def _on_sight(self, owner: str, identity: Identity) -> User:
        account = await self._account(owner)
        if account.status != "open" or refreshed(account.identity, identity) != account.identity:
            account = await open_account(self._runtime.scope(owner), identity)
        return User(owner, account.is_admin)

    async def _account(self, owner: str) -> Account:
        loading = self._accounts.get(owner)
        if loading is None or (loading.done() and loading.exception()):
            loading = self._accounts[owner] = asyncio.create_task(self._load(owner))
            loading.get_loop().call_later(_CACHE_SECONDS, self._accounts.pop, owner, None)
        return await asyncio.shield(loading)

    async def _load(self, owner: str) -> Account:
        return (await self._runtime.commands.load(ACCOUNTS, owner, ACCOUNT)).state


@asynccontextmanager
async def open_sign_in(runtime: Runtime) -> AsyncGenerator[SignIn]:
    sign_in = SignIn(runtime)
    sign_in.settings.check_listening_on(runtime.settings.gateway_host)
    async with runtime.broker.listen(committed(kind=ACCOUNTS.kind), sign_in.forget):
        yield sign_in


async def authenticate(runtime: Runtime, request: Request) -> User | None:
    sign_in = runtime.get(SignIn)
    mode = sign_in.settings.auth_mode
    if mode != "dev" and (authorization := request.headers.get("authorization")):
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() == "bearer":
            return await sign_in.by_token(token.strip())
    if mode not in ("dev", "mixed"):
        return None
    name = request.headers.get("x-dev-user-id", "")
    with suppress(UnicodeError):
        name = name.encode("latin-1").decode()
    name = name or (sign_in.settings.dev_user_id if mode == "dev" else None)
    return await sign_in.by_name(name) if name else None
