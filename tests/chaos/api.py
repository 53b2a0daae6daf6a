"""HTTP as a careful client speaks it: to any gateway, resending with the same key."""

import asyncio
import json
import time
from typing import Any, NamedTuple

import aiohttp

_RESEND_SECONDS = 0.25
# Longer than any pause of a gateway. A turn that is waited for has no limit.
_PROMPTLY = aiohttp.ClientTimeout(total=45)
_FOR_EVER = aiohttp.ClientTimeout(total=None)
_GIVE_UP_SHARE = 0.2


class Answer(NamedTuple):
    status: int
    """0 if the connection broke."""
    body: Any = None

    @property
    def code(self):
        return self.body["error"]["code"] if self.status >= 400 else None

    @property
    def is_passing(self):
        return self.status in (0, 503)


class Api:
    def __init__(self, session, gateways, history, random, user):
        self._session, self._gateways, self._history = session, gateways, history
        self._random, self._user = random, user

    async def send(self, method, path, body=None, headers=None, *, waits=False):
        history, began = self._history, time.monotonic()
        try:
            async with self._session.request(
                method,
                f"{self._random.choice(self._gateways)}/api/v1{path}",
                json=body,
                headers={"X-Dev-User-Id": self._user, **(headers or {})},
                timeout=_FOR_EVER if waits else _PROMPTLY,
            ) as response:
                text = await response.text()
        except TimeoutError:
            history.expect(False, "answers", f"{method} {path} was never answered")
            return Answer(0)
        except aiohttp.ClientConnectorError:
            return Answer(503, {"error": {"code": "NO_GATEWAY"}})
        except aiohttp.ClientError:
            history.answers["broken"] += 1
            return Answer(0)
        is_json = response.content_type == "application/json"
        answer = Answer(response.status, json.loads(text) if is_json else text)
        history.answers[answer.code if answer.status == 503 else str(answer.status)] += 1
        history.expect(answer.code != "INTERNAL_ERROR", "answers", f"{method} {path}: {text}")
        if answer.status == 503:
            history.refusals.append((began, time.monotonic()))
            history.expect("Retry-After" in response.headers, "answers", f"No Retry-After: {text}")
        return answer

    async def insist(self, method, path, body=None, key=None):
        headers = {"Idempotency-Key": key} if key else None
        while (answer := await self.send(method, path, body, headers)).is_passing:  # noqa: ASYNC110
            await asyncio.sleep(_RESEND_SECONDS)
        return answer

    async def get(self, path):
        answer = await self.insist("GET", path)
        assert answer.status == 200, f"GET {path}: {answer}"
        return answer.body

    async def write(self, write, path, body, headers=None, *, waits=False):
        """Some writes are given up, to see that what was said about them is true."""
        headers = {"Idempotency-Key": write.token, **(headers or {})}
        while True:
            answer = await self.send("POST", path, body, headers, waits=waits)
            # A failed turn has begun, and says so by naming its run.
            if 200 <= answer.status < 300 or _names_a_run(answer):
                write.outcome = "acknowledged"
                return answer
            if answer.status == 0 or answer.code in ("OUTCOME_UNKNOWN", "INTERNAL_ERROR"):
                write.outcome = "unknown"
            if not answer.is_passing:
                is_expected = answer.code in ("CHAT_BUSY", "INTERNAL_ERROR")
                self._history.expect(is_expected, "answers", f"POST {path}: {answer}")
                return None
            await asyncio.sleep(_RESEND_SECONDS)
            if self._random.random() < _GIVE_UP_SHARE:
                return None


def _names_a_run(answer):
    details = answer.body["error"].get("details") if answer.code else None
    return answer.code != "CHAT_BUSY" and "runId" in (details or {})
