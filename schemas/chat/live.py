"""What travels on a chat's live channel, and what its event stream sends to clients."""

from typing import Literal

from schemas.base import Shape
from schemas.chat.messages import Message
from schemas.chat.runs import Approval, ApprovalUpdate, Run


class Frame(Shape, tag_field="type"):
    """The data of one server-sent event. Its `type` is also the event's name."""


class MessageFrame(Frame, tag="message"):
    message: Message


class RunFrame(Frame, tag="run"):
    run: Run


class ApprovalFrame(Frame, tag="approval"):
    approval: Approval


class DecisionFrame(Frame, tag="approval"):
    approval: ApprovalUpdate


class PathFrame(Frame, tag="path"):
    """The active path has changed other than by growing. Fetch the messages again."""

    reason: Literal["switched", "deleted", "hidden", "reset"]


class DeltaFrame(Frame, tag="delta"):
    run_id: str
    attempt: int
    offset: int
    """How many Unicode code points of this attempt come before `text`."""
    text: str


class ReasoningFrame(DeltaFrame, tag="reasoning"):
    pass
