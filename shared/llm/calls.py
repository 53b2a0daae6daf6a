"""Tool calls, put together from pieces whose indexes and ids cannot be trusted."""

import json
import secrets
from collections.abc import Collection
from dataclasses import dataclass, field

from schemas.base import JsonObject
from schemas.llm import ModelError, ToolCall
from shared.llm.scrubbing import scrub, scrub_json
from shared.llm.wire import CallPiece, Function, is_json_object

MAX_CALLS = 512


@dataclass
class _Draft:
    index: int | None
    id: str
    name: str = ""
    fragments: list[str] = field(default_factory=list[str])
    extra_content: JsonObject | None = None

    @property
    def arguments(self) -> str:
        text = "".join(self.fragments).strip()
        # Some servers open a call with empty arguments and then stream the real ones.
        return text[2:] if text.startswith("{}{") else text

    def is_repeated_by(self, call_id: str, name: str, arguments: str) -> bool:
        """Some servers send the whole call once more at the end."""
        is_same_call = call_id == self.id != "" and name == self.name
        return is_same_call and is_json_object(arguments) and arguments.strip() == self.arguments


class CallAssembler:
    def __init__(self, offered: Collection[str]) -> None:
        self._offered = offered
        self._drafts: list[_Draft] = []

    def add(self, piece: CallPiece) -> int:
        """Take in a piece, and return about how much it adds to the reply's size."""
        function = piece.function or Function()
        name, given = function.name or "", function.arguments
        arguments = given if isinstance(given, str) else json.dumps(given) if given else ""
        call_id = "" if piece.id is None else str(piece.id)
        draft = self._continued(piece.index, call_id, name)
        if draft and draft.is_repeated_by(call_id, name, arguments):
            arguments = ""
        if draft is None or self._is_another(draft, call_id, name, arguments):
            if len(self._drafts) == MAX_CALLS:
                raise ModelError(f"The model made more than {MAX_CALLS} tool calls at once.")
            self._drafts.append(draft := _Draft(piece.index, call_id))
        draft.id = draft.id or call_id
        if name != draft.name:
            draft.name += name
        if arguments:
            draft.fragments.append(arguments)
        draft.extra_content = piece.extra_content or draft.extra_content
        return len(name) + len(arguments)

    def finish(self, key: str, stray_extra: JsonObject | None) -> tuple[ToolCall, ...]:
        """`stray_extra` came beside the calls. Gemini wants it back on the first."""
        calls: dict[str, ToolCall] = {}
        for draft in filter(lambda each: each.name, self._drafts):
            call_id = scrub(draft.id, key)
            if not call_id or call_id in calls:
                call_id = f"call_{secrets.token_hex(8)}"
            extra = draft.extra_content or (None if calls else stray_extra)
            calls[call_id] = ToolCall(
                id=call_id,
                name=scrub(draft.name, key),
                arguments=scrub(draft.arguments, key)
                if draft.arguments not in ("", "null")
                else "{}",
                opaque={"extra_content": scrub_json(extra, key)} if extra else None,
            )
        return tuple(calls.values())

    def _continued(self, index: int | None, call_id: str, name: str) -> _Draft | None:
        """The call that a piece seems to belong to."""
        in_place = [each for each in self._drafts if index in (None, each.index)]
        for draft in reversed(in_place):
            if draft.id == call_id != "":
                return draft
        if in_place:
            return in_place[-1]
        is_bare_fragment = not name and not call_id
        return self._drafts[-1] if self._drafts and is_bare_fragment else None

    def _is_another(self, draft: _Draft, call_id: str, name: str, arguments: str) -> bool:
        """Whether a piece begins a new call although it reuses the draft's index or id."""
        if not name or not draft.name:
            return False
        if call_id and draft.id and call_id != draft.id:
            return True
        if name != draft.name:
            return bool(draft.fragments) or draft.name in self._offered
        if call_id and (not arguments or draft.arguments == "{}"):
            return False
        return arguments.lstrip()[:1] in ("", "{") and is_json_object(draft.arguments)
