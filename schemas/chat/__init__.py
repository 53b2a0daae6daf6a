"""A chat: its settings, its tree of messages, and the runs that answer them."""

from schemas.problems import NotFound, Problem

KIND = "chat"


class ChatNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("Chat", "CHAT_NOT_FOUND")


class ChatWasDeleted(Problem):
    """A deleted chat's id is never used again."""

    def __init__(self) -> None:
        super().__init__(
            409, "ALREADY_DELETED", "The chat that this request made has been deleted."
        )
