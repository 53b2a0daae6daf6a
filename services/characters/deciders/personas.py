"""An owner's personas are one aggregate, so that exactly one of them is the default."""

from datetime import datetime

from schemas.base import Shape
from schemas.characters.persona import (
    AddPersona,
    ChangePersona,
    PersonaAdded,
    PersonaChanged,
    PersonaRemoved,
    RemovePersona,
)
from schemas.characters.problems import broken_rule, missing, too_many
from schemas.fields import given
from schemas.problems import Problem
from shared.log.aggregate import Aggregate

MAX_PERSONAS = 1000

Commands = AddPersona | ChangePersona | RemovePersona
Events = PersonaAdded | PersonaChanged | PersonaRemoved


class Personas(Shape):
    ids: tuple[str, ...] = ()
    default_id: str = ""

    def default_without(self, persona_id: str) -> str:
        """The default if this persona steps down: the oldest other one inherits."""
        if persona_id != self.default_id:
            return self.default_id
        if heir := next((id for id in self.ids if id != persona_id), None):
            return heir
        message = "This is your only persona, and one must be the default. Add another first."
        raise Problem(409, "USER_PERSONA_IN_USE", message)


def evolve(state: Personas, event: Events) -> Personas:
    match event:
        case PersonaAdded():
            ids = (*state.ids, event.persona_id)
        case PersonaChanged():
            ids = state.ids
        case PersonaRemoved():
            ids = tuple(id for id in state.ids if id != event.persona_id)
    return Personas(ids=ids, default_id=event.default_id)


def decide(state: Personas, command: Commands, _now: datetime) -> Events | None:
    id = command.persona_id
    match command:
        case AddPersona(fields=fields):
            if id in state.ids:
                return None
            if len(state.ids) >= MAX_PERSONAS:
                raise too_many(MAX_PERSONAS, "personas")
            default_id = id if fields.is_default or not state.ids else state.default_id
            return PersonaAdded(persona_id=id, default_id=default_id, fields=fields)
        case _ if id not in state.ids:
            raise missing("User persona")
        case ChangePersona(changes=changes):
            sent = given(changes)
            if not sent:
                raise broken_rule("Give at least one field to change.")
            default_id = state.default_id
            if "is_default" in sent:
                default_id = id if sent["is_default"] else state.default_without(id)
            return PersonaChanged(persona_id=id, default_id=default_id, changes=changes)
        case RemovePersona():
            return PersonaRemoved(persona_id=id, default_id=state.default_without(id))


PERSONA_LIST = Aggregate(
    kind="personas",
    state=Personas,
    initial=Personas(),
    commands=Commands,
    events=Events,
    evolve=evolve,
    decide=decide,
)
