"""SillyTavern's macro language. Pure: the time and the random seed are inputs."""

from services.chat.prompt.macros.expander import Expander
from services.chat.prompt.macros.library import Scene
from services.chat.prompt.macros.syntax import has_macros

__all__ = ["Expander", "Scene", "has_macros"]
