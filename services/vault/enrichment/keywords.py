"""Weighs a text's words and phrases by how well they would name its topic."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from services.vault.enrichment.words import Word, WordReader, stem

_HEADING_BONUS = 1.5


class Keywords:
    def __init__(self, heading: str, sentences: Sequence[str]) -> None:
        self._text = " ".join(sentences).lower()
        self._reader = reader = WordReader(self._text)
        self._weights: dict[tuple[str, ...], float] = defaultdict(float)
        self._names: dict[tuple[str, ...], str] = {}
        read = [reader.words(sentence) for sentence in sentences]
        self._stems = f" {' '.join(word.stem for words in read for word in words)} "
        self._weigh(read, {word.stem for word in reader.words(heading)})

    def best(self, besides: Iterable[str]) -> Iterator[str]:
        """Best first. No two have a word in common, with each other or with `besides`."""
        used = {word.stem for name in besides for word in self._reader.words(name)}
        for stems in sorted(self._weights, key=self._weights.__getitem__, reverse=True):
            if used.isdisjoint(stems):
                used.update(stems)
                yield self._names[stems]

    def matching(self, names: Iterable[str]) -> list[str]:
        """Those of the names that the text mentions, in any inflection; the weightiest first."""
        return sorted(filter(self._mentions, names), key=self.weight_of, reverse=True)

    def weight_of(self, text: str) -> float:
        stems = dict.fromkeys(word.stem for word in self._reader.words(text))
        return sum(self._weights.get((each,), 0) for each in stems)

    def _mentions(self, name: str) -> bool:
        if len(name) > 1 and any("\u2e80" <= character <= "\ud7af" for character in name):
            return name.lower() in self._text
        stems = " ".join(stem(part) for part in name.lower().split())
        return f" {stems} " in self._stems and name.lower() not in self._reader.stop_words

    def _weigh(self, sentences: list[list[Word]], heading: set[str]) -> None:
        counts: Counter[tuple[str, ...]] = Counter()
        merits: dict[str, float] = defaultdict(float)
        for place, words in enumerate(sentences):
            for word in words:
                if word.merit:
                    counts[(word.stem,)] += 1
                    self._names.setdefault((word.stem,), word.text)
                    bonus = _HEADING_BONUS if word.stem in heading else 1 + 0.3 / (1 + place)
                    merits[word.stem] = max(merits[word.stem], word.merit * bonus)
            for first, second in pairwise(words):
                if first.merit and second.merit and first.stem != second.stem:
                    pair = (first.stem, second.stem)
                    # A name of two words is one phrase even if it comes only once.
                    counts[pair] += 2 if first.is_name and second.is_name else 1
                    between = "" if first.text[-1] >= "\u2e80" else " "
                    self._names.setdefault(pair, f"{first.text}{between}{second.text}")
        for stems, count in counts.items():
            merit = max(merits[each] for each in stems)
            if len(stems) == 1:
                self._weights[stems] = merit * (1 + math.log2(count))
            elif count > 1:
                self._weights[stems] = 1.2 * merit * (1 + math.log2(count))
