"""The index against plain Python, at sizes where the queries take their short cuts."""

import math
import random

import pytest

from projections.search.folding import fold
from projections.search.keywords import EXACT_UP_TO, rank_by_keywords
from projections.search.substrings import match_page
from projections.search.terms import count_terms
from schemas.search import MatchPage
from schemas.vault.items import ItemCreated, ItemDiscarded, ItemEdited, ItemErased
from schemas.vault.pages import Cursor
from schemas.vault.tags import CATALOGUE, NamedTag, TagsAdded

ALPHABET = "abcAÉß дЖ中文学习が한 %_\n🎉"


async def all_matches(library, text, mode="combined", limit=100):
    ids, cursor = [], None
    while True:
        found = await match_page(library, text, mode, Cursor.decode(cursor), limit)
        page = found.decode(MatchPage)
        ids += [item.id for item in page.items]
        if not (cursor := page.pagination.cursor):
            return ids


async def test_substring_search_agrees_with_reading_every_note(library):
    chance = random.Random(1)
    texts = ["".join(chance.choices(ALPHABET, k=chance.randint(1, 30))) for _ in range(2100)]
    notes = list(zip(await library.save(*texts), map(fold, texts), strict=True))[::-1]
    for length in (1, 2, 3, 4, 8, 20):
        for text in chance.sample(texts, 8):
            query = text[chance.randrange(len(text)) :][:length].strip() or "ca"
            expected = [id for id, folded in notes if fold(query) in folded]
            assert await all_matches(library, query) == expected, query


async def test_a_tag_on_most_notes_pages_like_any_other(library):
    await library.apply((CATALOGUE, TagsAdded(created=(NamedTag(id="t", name="Inbox"),))))
    tagged = await library.save(*["x"] * 1600, tag_ids=("t",))
    await library.save("untagged")
    await library.apply((tagged.pop(), ItemDiscarded()))
    assert await all_matches(library, "inbo", "tag_only") == tagged[::-1]


async def test_scores_are_those_of_bm25(library):
    chance = random.Random(2)
    words = [f"w{number}" for number in range(40)]
    texts = [
        " ".join(chance.choices(words, range(40), k=chance.randint(1, 30))) for _ in range(200)
    ]
    notes = dict(zip(await library.save(*texts), map(count_terms, texts), strict=True))
    average = sum(sum(counts.values()) for counts in notes.values()) / len(notes)
    expected = {}
    for term in ("w2", "w9", "w39"):
        holders = {id: counts for id, counts in notes.items() if term in counts}
        rarity = math.log(1 + (len(notes) - len(holders) + 0.5) / (len(holders) + 0.5))
        for id, counts in holders.items():
            damping = 1.5 * (0.25 + 0.75 * sum(counts.values()) / average)
            expected[id] = expected.get(id, 0) + rarity * counts[term] / (counts[term] + damping)
    assert dict(await rank_by_keywords(library, "w2 w9 w39", 200)) == pytest.approx(expected)


async def test_the_best_notes_for_common_words_are_found_wherever_they_stand(library):
    filler = " ".join(f"w{number}" for number in range(12))
    crowd = [f"tea {filler}", f"milk {filler}"] * (EXACT_UP_TO // 2 + 300)
    await library.save(*crowd)
    strong, both, rare = await library.save("tea tea tea", f"tea milk {filler}", "oolong milk")
    await library.save(*crowd)

    async def best(query, count):
        return {each.item_id for each in await rank_by_keywords(library, query, count)}

    assert await best("tea", 1) == {strong}
    assert await best("tea milk", 3) == {strong, both, rare}
    assert await best("oolong tea", 2) == {rare, strong}


async def test_the_largest_documents_are_indexed_to_their_end(library):
    chance = random.Random(3)
    words = " ".join(f"word{number}" for number in range(180_000))
    characters = "".join(map(chr, chance.choices(range(0x4E00, 0x9000), k=200_000)))
    english, chinese = await library.save(f"{words} zebra zebra", f"{characters}鹦鹉")
    assert await all_matches(library, "word179999 zeb") == [english]
    assert await all_matches(library, "鹦鹉") == [chinese]
    assert [each.item_id for each in await rank_by_keywords(library, "zebras", 5)] == [english]


async def test_an_erased_note_leaves_what_its_tombstone_alone_would(library):
    async def rows():
        async with library.connection() as connection:
            return [await connection.fetch(f"TABLE search_{name}") for name in ("notes", "totals")]

    for _ in range(2):
        before = await rows()
        (saved,) = await library.save("gone")
        await library.apply(
            ("draft", ItemCreated(raw_text="never confirmed")),
            (saved, ItemEdited(raw_text="soon gone")),
            (saved, ItemDiscarded()),
            (saved, ItemErased()),
            ("draft", ItemErased()),
            ("unseen", ItemErased()),
        )
        assert await rows() == before
        await library.save("kept")
