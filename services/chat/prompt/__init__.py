"""What a model is sent: gathering a prompt's inputs, building it, and recording the request."""

from projections.requests import REQUESTS
from services.chat.prompt.archive import record_request
from services.chat.prompt.builder import build_prompt, prepare_prompt
from services.chat.prompt.gathering import gather_inputs
from services.chat.prompt.inputs import Prompt, PromptInputs, Turn
from services.chat.prompt.records import replay_requests
from services.chat.prompt.routes import routes
from services.chat.prompt.scene import expand_greetings
from shared.extensions import ExtensionContext

__all__ = [
    "Prompt",
    "PromptInputs",
    "Turn",
    "build_prompt",
    "expand_greetings",
    "gather_inputs",
    "prepare_prompt",
    "record_request",
    "register",
    "replay_requests",
]


def register(context: ExtensionContext) -> None:
    context.add_projection(REQUESTS)
    context.add_routes(routes)
