"""User personas."""

from typing import TypeVar

from msgspec.structs import replace

from projections.chats.chats import persona_in_use
from projections.personas import find_persona, persona_rows
from schemas.characters.persona import (
    PERSONAS_ID,
    AddPersona,
    ChangePersona,
    PersonaChanges,
    PersonaFields,
    RemovePersona,
    UserPersona,
)
from schemas.characters.problems import found
from schemas.fields import given
from schemas.problems import Problem
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

Named = TypeVar("Named", PersonaFields, PersonaChanges)

routes = Routes("Personas")


class PersonaFilter(Paging):
    is_default: bool | None = None


@routes.get("/user-personas")
async def list_personas(call: Call, query: PersonaFilter) -> Json[list[UserPersona]]:
    """Personas by name."""
    rows = await persona_rows(await call.read(), query.is_default, query.limit, query.offset)
    return paged(call, query, rows)


@routes.post("/user-personas", status=201)
async def create_persona(call: Call, body: PersonaFields) -> UserPersona:
    """Create a persona. With `isDefault`, it takes over from the old default."""
    id = call.new_id("persona")
    await call.dispatch(AddPersona(id=PERSONAS_ID, persona_id=id, fields=_trimmed(body)))
    return await get_persona(call, id)


@routes.get("/user-personas/{persona_id}")
async def get_persona(call: Call, persona_id: str) -> UserPersona:
    """One persona."""
    return found(await find_persona(await call.read(), persona_id), "User persona")


@routes.patch("/user-personas/{persona_id}")
async def update_persona(call: Call, persona_id: str, body: PersonaChanges) -> UserPersona:
    """Change the fields that are sent. If the default steps down, the oldest other inherits."""
    changes = _trimmed(body)
    await call.dispatch(ChangePersona(id=PERSONAS_ID, persona_id=persona_id, changes=changes))
    return await get_persona(call, persona_id)


@routes.delete("/user-personas/{persona_id}")
async def delete_persona(call: Call, persona_id: str) -> None:
    """Delete a persona, unless a chat uses it or it is the only one."""
    if await persona_in_use(await call.read(), persona_id):
        message = "A chat uses this persona. Give that chat another persona, or delete it."
        raise Problem(409, "USER_PERSONA_IN_USE", message)
    await call.dispatch(RemovePersona(id=PERSONAS_ID, persona_id=persona_id))


def _trimmed(body: Named) -> Named:
    name = given(body).get("name")
    return replace(body, name=name.strip()) if name else body
