"""Characters and what their prompts are made of: personas, presets, stacks and lorebooks."""

from projections.character_links import LINKS
from projections.characters import CHARACTERS
from projections.lorebooks import LOREBOOKS
from projections.personas import PERSONAS
from projections.presets import PRESETS
from projections.stacks import STACKS
from services.characters.cascades import CASCADES
from services.characters.deciders.character import CHARACTER
from services.characters.deciders.lorebook import LOREBOOK
from services.characters.deciders.personas import PERSONA_LIST
from services.characters.deciders.preset import PRESET
from services.characters.routes import characters, links, lorebooks, personas, presets, stack
from services.characters.welcome import welcome
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    for aggregate in (CHARACTER, PERSONA_LIST, PRESET, LOREBOOK):
        context.add_aggregate(aggregate)
    for projection in (CHARACTERS, PERSONAS, LOREBOOKS, PRESETS, STACKS, LINKS):
        context.add_projection(projection)
    for module in (characters, links, stack, personas, presets, lorebooks):
        context.add_routes(module.routes)
    context.add_worker(CASCADES)
    context.add_welcome(welcome)
