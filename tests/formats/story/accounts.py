"""Users, their tokens, and what operators do."""

import asyncio
import os
from unittest.mock import patch

from schemas.steps import FailedStep, FailStep
from services.features import load_extensions
from shared.ids import new_id
from shared.log.events import Address
from shared.runtime import open_runtime
from tests.support.issuer import Issuer
from tests.support.responses import ok
from tests.support.stack import clean_environment
from tests.support.vault import save


def users(story):
    story.patch("/auth/me/profile", nickname="Keeper", bio="Ñandú, 灯台, 🔥")
    story.patch("/auth/me/preferences", defaultLanguage="en", timezone="Europe/Oslo")
    revoked = story.post("/tokens", name="Lost")
    story.delete(f"/tokens/{revoked['id']}")
    story.tokens["revoked"] = revoked["token"]

    guest = story.post("/users", displayName="Guest", email="guest@example.org")
    story.patch(f"/users/{guest['user']['id']}", plan="pro")
    story.tokens["guest"] = guest["token"]["token"]
    save(story.stack.client(token=story.tokens["guest"]), "The guest's own tomatoes.")
    close_an_account(story, "erased")

    with Issuer().serving() as issuer:
        gateway = story.stack.run("gateway", AUTH_MODE="clerk", CLERK_JWT_ISSUER=issuer.url)
        for email in ("old@example.org", "new@example.org"):
            visitor = story.stack.client(token=issuer.sign(email=email), url=gateway.url)
            ok(visitor.get("/auth/me"))
        gateway.stop()


def close_an_account(story, name):
    made = story.post("/users", displayName=name)
    story.tokens[name] = made["token"]["token"]
    story.delete(f"/users/{made['user']['id']}")


def failed_steps(story):
    """No request makes a step give up, so the kernel is told that two did."""
    owner = ok(story.api.get("/auth/me"))["id"]
    retried, listed = new_id(), new_id()

    async def fail():
        async with open_runtime(load_extensions()) as runtime:
            address = Address(owner, "character", story.facts["deletedId"])
            woke = await runtime.log.decode(await runtime.log.last(address))
            step = FailedStep(
                worker="delete-chats",
                kind=woke.kind,
                aggregate_id=woke.aggregate_id,
                event_id=woke.id,
                event_type="CharacterDeleted",
                reason="Made to fail.",
            )
            for id in (retried, listed):
                await runtime.scope(owner).dispatch(FailStep(id=id, step=step))

    settings = clean_environment(**story.stack.settings | story.stack.running.settings())
    with patch.dict(os.environ, settings, clear=True):
        asyncio.run(fail())
    story.post(f"/failed-steps/{retried}/retry")
