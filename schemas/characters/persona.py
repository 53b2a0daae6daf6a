"""Who the user is in a chat. One aggregate holds an owner's personas and guards the default."""

from schemas.base import Command, Event, Shape
from schemas.fields import Name, any_subset_of

PERSONAS_ID = "personas"


class PersonaFields(Shape):
    name: Name
    description: str | None = None
    prompt: str | None = None
    is_default: bool = False


class PersonaChanges(any_subset_of(PersonaFields)):
    pass


class UserPersona(PersonaFields):
    id: str


class AddPersona(Command):
    persona_id: str
    fields: PersonaFields


class ChangePersona(Command):
    persona_id: str
    changes: PersonaChanges


class RemovePersona(Command):
    persona_id: str


class PersonaEvent(Event):
    persona_id: str
    default_id: str
    """The default persona from now on."""


class PersonaAdded(PersonaEvent):
    fields: PersonaFields


class PersonaChanged(PersonaEvent):
    changes: PersonaChanges


class PersonaRemoved(PersonaEvent):
    pass
