"""How people sign in."""

import ipaddress
from typing import Literal, Self

from pydantic import Field, model_validator

from shared.settings import FeatureSettings, SetupError

MAX_DEV_USER_ID = 36


class SignInSettings(FeatureSettings):
    """Sign-in."""

    auth_mode: Literal["token", "clerk", "mixed", "dev"] = Field(
        "token", description="token, clerk, mixed or dev."
    )
    dev_user_id: str | None = Field(
        None,
        max_length=MAX_DEV_USER_ID,
        description="In dev mode, the user of a request that has no X-Dev-User-Id.",
    )
    clerk_jwt_issuer: str | None = Field(None, description="The `iss` that a JWT must have.")
    clerk_jwks_url: str | None = Field(
        None, description="The issuer's keys. Unset, the issuer's /.well-known/jwks.json."
    )
    clerk_audience: str | None = Field(None, description="The `aud` that a JWT must have.")

    @model_validator(mode="after")
    def _clerk_has_keys(self) -> Self:
        if self.auth_mode == "clerk" and not self.jwks_url:
            raise ValueError("AUTH_MODE=clerk needs CLERK_JWKS_URL or CLERK_JWT_ISSUER")
        return self

    @property
    def jwks_url(self) -> str | None:
        if self.clerk_jwks_url or not self.clerk_jwt_issuer:
            return self.clerk_jwks_url
        return f"{self.clerk_jwt_issuer.rstrip('/')}/.well-known/jwks.json"

    def check_listening_on(self, host: str) -> None:
        if self.auth_mode in ("dev", "mixed") and not _is_loopback(host):
            raise SetupError(
                f"AUTH_MODE={self.auth_mode} lets anyone in, so it listens on loopback only, "
                f"not on {host}."
            )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
