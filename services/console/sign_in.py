"""Signing in and out."""

from typing import Annotated

from msgspec import Meta
from starlette.responses import Response

from schemas.base import Shape
from schemas.problems import Unauthorized
from services.accounts.settings import MAX_DEV_USER_ID
from services.accounts.sign_in import SignIn
from services.accounts.tokens import digest_of, owner_of
from services.console import session
from services.console.rendering import fragment
from shared.http.call import Call
from shared.http.routes import Routes

routes = Routes(None, prefix="")


class Credentials(Shape):
    token: Annotated[str, Meta(max_length=4000)] = ""
    name: Annotated[str, Meta(max_length=MAX_DEV_USER_ID)] = ""


@routes.get("/sign-in", access="public")
async def show_sign_in(call: Call) -> Response:
    return await fragment(
        "sign_in.html",
        csrf="",
        takes_names=session.takes_names(call.runtime),
        takes_tokens=call.get(SignIn).settings.auth_mode != "dev",
    )


@routes.post("/sign-in", access="public", max_bytes=16_000)
async def sign_in(call: Call, body: Credentials) -> Response:
    response, name = Response(None, 204), body.name.strip()
    # People paste the whole link as readily as the token in it.
    token = body.token.strip().rpartition("#token=")[2]
    if name and session.takes_names(call.runtime):
        await call.get(SignIn).by_name(name)
        session.begin(call, response, name, None)
    elif owner := owner_of(token):
        await call.get(SignIn).by_digest(owner, digest_of(token))
        session.begin(call, response, owner, digest_of(token))
    else:
        raise Unauthorized("This is not a Hearthlog token. Those begin with hl_.")
    return response


@routes.post("/sign-out")
async def sign_out(call: Call) -> Response:
    response = Response(None, 204)
    session.end(call, response)
    return response
