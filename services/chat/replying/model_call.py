"""One call of the model, and the command that it leads to, however it ends."""

from msgspec.structs import replace

from projections.connections import endpoint_for
from schemas.chat.commands import CallTools, CancelTurn, CompleteTurn, FailTurn, ModelCall
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import Failure
from schemas.chat.settings import ModelConfig
from schemas.connections import CONFIGURED_ID
from schemas.llm import Dialect, ModelReply, Sent
from schemas.problems import Problem, Unavailable
from schemas.tools import ToolOffer
from services.chat.connection import connected
from services.chat.decider.state import OpenRun
from services.chat.prompt import Prompt, Turn, gather_inputs, prepare_prompt, record_request
from services.chat.replying import builtin
from services.chat.streaming.drafts import Draft
from shared.ids import new_id
from shared.llm.body import build_body
from shared.llm.client import ModelClient
from shared.scope import Scope
from shared.tools import offer_tools

RETRIES = 2

Result = CompleteTurn | CallTools | FailTurn | CancelTurn


class ModelCaller:
    """`call` may be cut short at any point, so it notes what it has as it goes."""

    def __init__(
        self, scope: Scope, chat_id: str, head_id: str | None, turn: OpenRun, draft: Draft
    ) -> None:
        self._scope, self._chat_id, self._head_id = scope, chat_id, head_id
        self._turn, self._draft = turn, draft
        self._config = ModelConfig()
        self._offer = ToolOffer()
        self._prompt: Prompt | None = None
        self._sent: Sent | None = None
        self._answer: ModelReply | Problem | None = None

    async def call(self) -> None:
        try:
            self._answer = await self._ask_model()
        except Unavailable:
            raise
        except Problem as problem:
            self._answer = problem

    async def outcome(self) -> Result:
        id, run_id, answer = self._chat_id, self._turn.run.id, self._answer
        call = await self._report()
        if isinstance(answer, Problem):
            return FailTurn(id=id, run_id=run_id, call=call, failure=Failure.of(answer))
        if answer is None or self._draft.is_stopped:
            return CancelTurn(id=id, run_id=run_id, call=call, reply=self._text_so_far())
        reply = StoredMessage(
            id=new_id(),
            role="assistant",
            content=answer.content,
            reasoning=answer.reasoning,
            tool_calls=answer.tool_calls,
            token_count=answer.usage.completion if answer.usage else None,
            opaque=answer.opaque,
        )
        if not answer.tool_calls:
            return CompleteTurn(id=id, run_id=run_id, call=call, reply=self._as_last(reply))
        targets = {tool.name: tool.target for tool in self._offer.tools}
        return CallTools(
            id=id,
            run_id=run_id,
            call=call,
            reply=reply,
            targets=tuple(targets.get(each.name) for each in answer.tool_calls),
            max_rounds=self._config.max_tool_iterations,
            timeout_ms=self._config.tool_call_timeout_ms,
        )

    async def _ask_model(self) -> ModelReply:
        scope, run = self._scope, self._turn.run
        inputs = await gather_inputs(await scope.read(), self._chat_id)
        config = self._config = await connected(
            scope, self._chat_id, inputs.config, inputs.revision
        )
        endpoint = await endpoint_for(
            scope, config.llm_connection_id or CONFIGURED_ID, inputs.revision
        )
        if config.max_tool_iterations and endpoint.is_builtin:
            self._offer = await offer_tools(scope, (), [builtin.SEARCH_TOOL])
        elif config.max_tool_iterations:
            self._offer = await offer_tools(
                scope, inputs.cast.server_ids, inputs.cast.built_in_tools
            )
        tools = self._offer.definitions
        turn = Turn(
            seed=run.id,
            now=run.started_at,
            model=config.model or endpoint.model,
            is_retry=self._turn.is_retry,
            tools=tools,
            rounds_left=max(config.max_tool_iterations - self._turn.round, 0),
        )
        prompt = self._prompt = await prepare_prompt(inputs, turn)
        if endpoint.is_builtin:
            sent = self._sent = Sent(body=build_body(prompt.request, Dialect()), dialect=Dialect())
            may_search = bool(tools and turn.rounds_left)
            return await builtin.reply(scope, self._chat_id, self._head_id, may_search, sent)
        return await scope.get(ModelClient).complete(
            endpoint,
            prompt.request,
            on_attempt=self._on_attempt,
            on_delta=self._draft.add,
            retries=RETRIES,
        )

    async def _on_attempt(self, sent: Sent) -> None:
        self._sent = sent
        self._draft.restart()

    async def _report(self) -> ModelCall:
        prompt, sent, answer = self._prompt, self._sent, self._answer
        warnings = (*self._offer.warnings, *(prompt.warnings if prompt else ()))
        if isinstance(answer, ModelReply) and answer.finish_reason == "length":
            warnings += ("The reply was cut off at maxOutputTokens.",)
        requests = ()
        if prompt and sent:
            requests = (await record_request(await self._scope.read(), prompt, sent.body),)
        return ModelCall(
            round=self._turn.round,
            attempt=self._draft.attempt,
            requests=requests,
            usage=answer.usage if isinstance(answer, ModelReply) else None,
            warnings=warnings,
        )

    def _text_so_far(self) -> StoredMessage | None:
        content, reasoning = str(self._draft.text), str(self._draft.reasoning) or None
        if not (content or reasoning):
            return None
        reply = StoredMessage(id=new_id(), role="assistant", content=content, reasoning=reasoning)
        return self._as_last(reply)

    def _as_last(self, reply: StoredMessage) -> StoredMessage:
        """A run's last reply carries the variables and lore timers on to the next turn."""
        memory = self._prompt.memory if self._prompt else None
        return replace(reply, memory=memory) if memory is not None else reply
