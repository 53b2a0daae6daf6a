"""Reasoning that a server leaves in the text, as a leading `<think>` block."""

from typing import Literal

from shared.llm.scrubbing import partial_match

_TAGS = {"<think>": "</think>", "<thought>": "</thought>"}


class ThinkingSplitter:
    def __init__(self) -> None:
        self._phase: Literal["start", "thinking", "gap", "text"] = "start"
        self._held = ""
        self._closing = ""

    def feed(self, piece: str) -> tuple[str, str]:
        """Split the next piece into text and reasoning."""
        if self._phase == "text":
            return piece, ""
        text, self._held, reasoning = self._held + piece, "", ""
        if self._phase == "start":
            text = self._open(text)
        if self._phase == "thinking":
            reasoning, closed, text = text.partition(self._closing)
            if closed:
                self._phase = "gap"
            else:
                cut = partial_match(reasoning, self._closing)
                reasoning, self._held = reasoning[:cut], reasoning[cut:]
        if self._phase == "gap" and (text := text.lstrip()):
            self._phase = "text"
        return text, reasoning

    def flush(self) -> tuple[str, str]:
        return ("", self._held) if self._phase == "thinking" else (self._held, "")

    def _open(self, text: str) -> str:
        lead = text.lstrip()
        for opening, closing in _TAGS.items():
            if lead.startswith(opening):
                self._phase, self._closing = "thinking", closing
                return lead.removeprefix(opening)
            if opening.startswith(lead):
                self._held = text
                return ""
        self._phase = "text"
        return text
