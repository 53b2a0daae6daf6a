"""Notes in made-up words, whose frequencies fall as a real language's do."""

from itertools import accumulate, count

_SYLLABLES = [a + b + c for a in "bcdfghklmnprstvw" for b in "aeiou" for c in ("", "n", "r", "t")]
_CHARACTERS = [chr(0x4E00 + number) for number in range(3000)]


class Language:
    def __init__(self, make_word, separator):
        self.words = list(dict.fromkeys(make_word() for _ in range(50_000)))
        self._weights = list(accumulate(1 / rank for rank in range(1, len(self.words) + 1)))
        self._separator = separator

    def note(self, chance):
        """A line of five words, then 5 to 65 more."""
        words = chance.choices(self.words, cum_weights=self._weights, k=chance.randint(10, 70))
        return f"{self._separator.join(words[:5])}\n{self._separator.join(words[5:])}"

    def notes(self, chance):
        return (self.note(chance) for _ in count())


def latin(chance):
    return Language(lambda: "".join(chance.choices(_SYLLABLES, k=chance.randint(2, 3))), " ")


def chinese(chance):
    return Language(lambda: "".join(chance.choices(_CHARACTERS, k=2)), "")
