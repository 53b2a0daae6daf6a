"""What clients see of a run's events. The read models and the event stream share this."""

from datetime import datetime

from schemas.chat.events import ToolCalled, TurnCompleted, TurnEnded, TurnFailed, TurnStarted
from schemas.chat.runs import Run, RunStatus


def run_after(event: TurnStarted | ToolCalled | TurnEnded, chat_id: str, time: datetime) -> Run:
    ending = event if isinstance(event, TurnEnded) else None
    failure = event.failure if isinstance(event, TurnFailed) else None
    return Run(
        id=event.run.id,
        chat_id=chat_id,
        status=_status(ending),
        user_message_id=event.run.user_message_id,
        assistant_message_id=ending.reply.id if ending and ending.reply and not failure else None,
        started_at=event.run.started_at,
        finished_at=time if ending else None,
        error=failure.message if failure else None,
        error_code=failure.code if failure else None,
        token_usage=event.run.usage,
        warnings=event.run.warnings,
    )


def _status(ending: TurnEnded | None) -> RunStatus:
    match ending:
        case None:
            return "running"
        case TurnCompleted():
            return "completed"
        case TurnFailed():
            return "failed"
        case _:
            return "canceled"
