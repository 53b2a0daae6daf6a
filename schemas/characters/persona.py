"""Who the user is in a chat. One aggregate holds an owner's personas and guards the default."""

from schemas.base import Command, Event, Query, Shape
from schemas.characters.common import Name, any_subset_of


class PersonaFields(Shape):
    name: Name
    description: str | None = None
    prompt: str | None = None
    is_default: bool = False


class PersonaChanges(any_subset_of(PersonaFields)):
    pass


class UserPersona(PersonaFields):
    id: str


class PersonaFilter(Query):
    is_default: bool | None = None


class AddPersona(Command):
    persona_id: str
    fields: PersonaFields


class ChangePersona(Command):
    persona_id: str
    changes: PersonaChanges


class RemovePersona(Command):
    persona_id: str


class PersonaAdded(Event):
    persona_id: str
    fields: PersonaFields


class PersonaChanged(Event):
    persona_id: str
    changes: PersonaChanges


class PersonaRemoved(Event):
    persona_id: str
    default_id: str
    """The default persona from now on."""
