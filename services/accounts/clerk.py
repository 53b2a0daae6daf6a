"""Checks Clerk's JWTs against the issuer's published keys."""

import asyncio
import time
from typing import Any

import structlog

from schemas.accounts import Identity
from schemas.problems import Unauthorized, Unavailable
from services.accounts.settings import SignInSettings
from shared.encoding import clean

CACHE_SECONDS = 3600
REFETCH_SECONDS = 10
_CLOCK_SKEW_SECONDS = 5

logger = structlog.get_logger()


class Clerk:
    def __init__(self, settings: SignInSettings, jwks_url: str) -> None:
        self._settings = settings
        self._url = jwks_url
        self._keys: dict[str | None, Any] = {}
        self._expires_at = 0.0
        self._refetch_at = 0.0
        self._fetching = asyncio.Lock()

    async def identify(self, token: str) -> Identity:
        import jwt

        try:
            claims = jwt.decode(
                token,
                await self._key(jwt.get_unverified_header(token).get("kid")),
                algorithms=["RS256"],
                issuer=self._settings.clerk_jwt_issuer,
                audience=self._settings.clerk_audience,
                leeway=_CLOCK_SKEW_SECONDS,
                options={
                    "require": ["sub", "exp", "nbf", "iss"],
                    "verify_aud": bool(self._settings.clerk_audience),
                },
            )
        except jwt.PyJWTError as error:
            raise Unauthorized(f"The token is not valid: {error}.") from None
        if not (subject := _text(claims["sub"])):
            raise Unauthorized("The token names no user.")
        email, name = _text(claims.get("email")), _text(claims.get("name"))
        return Identity(clerk_user_id=subject, email=email, display_name=name)

    async def _key(self, key_id: str | None) -> Any:
        if key_id not in self._keys or time.monotonic() >= self._expires_at:
            async with self._fetching:
                await self._refresh(key_id)
        if not self._keys:
            raise Unavailable("The sign-in keys could not be fetched from CLERK_JWKS_URL.")
        if key_id not in self._keys:
            raise Unauthorized("The token is signed with an unknown key.")
        return self._keys[key_id]

    async def _refresh(self, key_id: str | None) -> None:
        now = time.monotonic()
        if now < self._expires_at:
            # An unknown key may be a rotation, or someone who wants us to fetch all day.
            if key_id in self._keys or now < self._refetch_at:
                return
            self._refetch_at = now + REFETCH_SECONDS
        try:
            self._keys = await self._fetch()
            self._expires_at = now + CACHE_SECONDS
        except Exception as error:
            logger.warning("jwks_unavailable", error=repr(error))
            self._expires_at = max(self._expires_at, time.monotonic() + REFETCH_SECONDS)

    async def _fetch(self) -> dict[str | None, Any]:
        import aiohttp
        import jwt

        timeout = aiohttp.ClientTimeout(total=4)
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=True) as session,
            session.get(self._url, raise_for_status=True) as response,
        ):
            keys = jwt.PyJWKSet.from_json(await response.text()).keys
        return {key.key_id: key.key for key in keys if key.key_type == "RSA"}


def _text(claim: object) -> str | None:
    return clean(claim)[:320] if isinstance(claim, str) else None
