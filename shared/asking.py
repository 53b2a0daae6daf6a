"""Questions between roles, as NATS requests. Nothing here is stored."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin

import msgspec
import structlog

from schemas.base import JsonObject, Request
from schemas.problems import Problem, Unavailable
from shared.broker import Message, NoAnswer, NobodyListening
from shared.cause import Cause, current_cause
from shared.encoding import to_json
from shared.observer import Activity, observed

if TYPE_CHECKING:
    from shared.extensions import Answer
    from shared.runtime import Runtime

T = TypeVar("T")

logger = structlog.get_logger()


class _Question(msgspec.Struct):
    owner: str
    cause: Cause
    timeout: float
    request: msgspec.Raw


class _Reply(msgspec.Struct):
    value: msgspec.Raw = msgspec.Raw(b"null")
    problem: tuple[int, str, str, JsonObject | None] | None = None


async def ask(
    runtime: "Runtime", owner: str, request: Request[T], timeout: float, repeat: bool
) -> T:
    name = type(request).__name__
    role = runtime.context.answers[name].role
    question = _Question(owner, current_cause.get(), timeout, msgspec.Raw(to_json(request)))
    try:
        message = await runtime.broker.request(
            f"ask.{name}", to_json(question), timeout=timeout, repeat=repeat
        )
    except NobodyListening:
        raise Unavailable(f"No process of the {role} role is running.") from None
    except NoAnswer:
        raise Unavailable(f"The {role} role did not answer within {timeout:g} s.") from None
    reply = msgspec.json.decode(message.data, type=_Reply)
    if reply.problem is None:
        return msgspec.json.decode(reply.value, type=_reply_type(type(request)))
    status, code, text, details = reply.problem
    raise Unavailable(text, code) if status == 503 else Problem(status, code, text, details)


@asynccontextmanager
async def answering(runtime: "Runtime", answer: "Answer") -> AsyncGenerator[None]:
    running: set[asyncio.Task[None]] = set()

    def receive(message: Message) -> None:
        task = asyncio.create_task(_reply(runtime, answer, message))
        running.add(task)
        task.add_done_callback(running.discard)

    async with runtime.broker.listen(f"ask.{answer.request.__name__}", receive, queue="answer"):
        yield
    if running:
        await asyncio.wait(running, timeout=5)


async def _reply(runtime: "Runtime", answer: "Answer", message: Message) -> None:
    name = answer.request.__name__
    try:
        question = msgspec.json.decode(message.data, type=_Question)
        current_cause.set(question.cause)
        request = msgspec.json.decode(question.request, type=answer.request)
        with observed(runtime.context.observers, Activity("answer", name)):
            async with asyncio.timeout(question.timeout):
                value = await answer.handler(runtime.scope(question.owner), request)
        await runtime.broker.publish(message.reply, to_json(_Reply(msgspec.Raw(to_json(value)))))
        return
    except Problem as problem:
        refusal = (problem.status, problem.code, problem.message, problem.details)
    except TimeoutError:
        refusal = (503, "UNAVAILABLE", f"The {answer.role} role ran out of time.", None)
    except Exception:
        logger.exception("answer_failed", request=name)
        refusal = (500, "INTERNAL_ERROR", "Something went wrong on the server.", None)
    with suppress(Unavailable):
        await runtime.broker.publish(message.reply, to_json(_Reply(problem=refusal)))


@cache
def _reply_type(request: type[Any]) -> Any:
    bases = (base for cls in request.__mro__ for base in getattr(cls, "__orig_bases__", ()))
    return next(get_args(base)[0] for base in bases if get_origin(base) is Request)
