"""What an import could not take, in sentences for the user."""

from collections.abc import Iterable

from schemas.macros import unknown_macros

_SHOWN = 100


class Warnings:
    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}

    def add(self, sentence: str | None) -> None:
        if sentence:
            self._sentences[sentence] = None

    def name_unknown_macros(self, texts: Iterable[str]) -> None:
        for name in unknown_macros("\n".join(texts)):
            self.add(
                f"The macro {{{{{name}}}}} is not supported, and reaches the model as written."
            )

    def sentences(self) -> tuple[str, ...]:
        """Each warning once, in order; past a hundred, only their number."""
        found = tuple(self._sentences)
        rest = len(found) - _SHOWN
        return (*found[:_SHOWN], f"{rest:,} more warnings are not shown.") if rest > 0 else found
