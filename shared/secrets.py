"""Users' secrets, encrypted in a key-value bucket. Events hold only their references."""

import hmac
import os
from collections import OrderedDict
from collections.abc import AsyncGenerator
from functools import cached_property
from typing import TYPE_CHECKING

from schemas.problems import Problem
from shared.broker import Broker
from shared.ids import new_id
from shared.settings import Settings, SetupError
from shared.stream import Stream

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

BUCKET = "hearthlog_secrets"
_NONCE_BYTES = 12
_CACHED = 10_000


class SecretLost(Problem):
    def __init__(self) -> None:
        message = "A stored secret is gone or was saved under another SECRET_KEY. Enter it again."
        super().__init__(409, "SECRET_UNREADABLE", message)


class Secrets:
    """A reference, `owner.aggregate.id`, names one value for good, so values can be cached."""

    def __init__(self, broker: Broker, settings: Settings) -> None:
        self.stream = Stream(broker, f"KV_{BUCKET}")
        self._settings = settings
        self._cache: OrderedDict[str, str] = OrderedDict()

    async def open(self, replicas: int) -> None:
        await self.stream.ensure(
            replicas, subjects=[f"$KV.{BUCKET}.>"], max_msgs_per_subject=1, allow_rollup_hdrs=True
        )

    async def put(self, owner: str, aggregate_id: str, value: str) -> str:
        reference = f"{owner}.{aggregate_id}.{new_id()}"
        nonce = os.urandom(_NONCE_BYTES)
        sealed = self.cipher.encrypt(nonce, value.encode(), reference.encode())
        await self.put_sealed(reference, nonce + sealed)
        return reference

    async def put_sealed(self, reference: str, sealed: bytes) -> None:
        await self.stream.append(f"$KV.{BUCKET}.{reference}", sealed)

    async def all_sealed(self) -> AsyncGenerator[tuple[str, bytes]]:
        """Every reference with its value still encrypted, for a backup."""
        async for stored in self.stream.read(">"):
            yield stored.subject.removeprefix(f"$KV.{BUCKET}."), stored.body

    async def get(self, reference: str) -> str:
        if reference not in self._cache:
            self._cache[reference] = await self._fetch(reference)
            if len(self._cache) > _CACHED:
                self._cache.popitem(last=False)
        return self._cache[reference]

    async def erase(self, reference: str) -> None:
        """Erase one secret, or with wildcards (`owner.aggregate.*`, `owner.>`) many."""
        self._cache.pop(reference, None)
        await self.stream.erase(f"$KV.{BUCKET}.{reference}")

    def sign(self, purpose: str, text: str) -> str:
        """A signature that any gateway can check, for URLs and cookies."""
        return hmac.new(self._derive(f"sign:{purpose}"), text.encode(), "sha256").hexdigest()

    def verify(self, purpose: str, text: str, signature: str) -> bool:
        return hmac.compare_digest(self.sign(purpose, text).encode(), signature.encode())

    @cached_property
    def key(self) -> bytes:
        if self._settings.secret_key:
            return self._settings.secret_key.get_secret_value().encode()
        if not (path := self._settings.secret_key_file):
            raise SetupError("Set SECRET_KEY (32 or more random characters) or SECRET_KEY_FILE.")
        try:
            key = path.read_bytes().strip()
        except OSError as error:
            raise SetupError(f"Cannot read SECRET_KEY_FILE {path}: {error.strerror}.") from None
        if len(key) < 32:
            raise SetupError(f"SECRET_KEY_FILE {path} must hold 32 or more characters.")
        return key

    async def _fetch(self, reference: str) -> str:
        from cryptography.exceptions import InvalidTag

        stored = await self.stream.last(f"$KV.{BUCKET}.{reference}")
        if stored is None:
            raise SecretLost
        nonce, sealed = stored.body[:_NONCE_BYTES], stored.body[_NONCE_BYTES:]
        try:
            return self.cipher.decrypt(nonce, sealed, reference.encode()).decode()
        except InvalidTag:
            raise SecretLost from None

    @cached_property
    def cipher(self) -> "AESGCM":
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM

        return AESGCM(self._derive("encrypt"))

    def _derive(self, purpose: str) -> bytes:
        return hmac.digest(self.key, purpose.encode(), "sha256")
