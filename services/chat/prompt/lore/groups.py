"""Inclusion groups: of the entries that share one, a prompt takes a single member."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from random import Random

from services.chat.prompt.lore.book import Entry


def groups_of(entry: Entry) -> Iterable[str]:
    return dict.fromkeys(filter(None, map(str.strip, entry.fields.group.split(","))))


def losers(
    candidates: Sequence[Entry],
    *,
    sticky: Container[Entry],
    settled: Container[str],
    score: Callable[[Entry], int],
    dice: Random,
) -> dict[Entry, str]:
    """The candidates that must go, and why. `settled` groups were won in an earlier pass."""
    groups: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in candidates:
        for name in groups_of(entry):
            groups[name].append(entry)
    lost: dict[Entry, str] = {}
    for name, everyone in groups.items():
        members = [entry for entry in everyone if entry not in lost]
        if not members:
            continue
        winners = {entry for entry in members if entry in sticky}
        if not winners and name not in settled:
            winners = {_winner(_best_scoring(members, score), dice)}
        reason = f'Another entry of the group "{name:.80}" was chosen.'
        lost |= {entry: reason for entry in members if entry not in winners}
    return lost


def _best_scoring(members: list[Entry], score: Callable[[Entry], int]) -> list[Entry]:
    """An entry that does not ask for scoring stays, whatever its score."""
    if not any(entry.fields.use_group_scoring for entry in members):
        return members
    scores = {entry: score(entry) for entry in members}
    best = max(scores.values())
    return [each for each in members if scores[each] == best or not each.fields.use_group_scoring]


def _winner(members: list[Entry], dice: Random) -> Entry:
    if preferred := [entry for entry in members if entry.fields.group_override]:
        return max(preferred, key=lambda entry: entry.fields.insertion_order)
    weights = [entry.fields.group_weight for entry in members]
    return dice.choices(members, weights)[0] if any(weights) else members[0]
