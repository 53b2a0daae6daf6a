"""Whatever happens to a file, a reader refuses it or gives values that the log can hold."""

import copy
import json
import random

import pytest

from tests.support import sillytavern as st
from tests.support.round_trips import DOCUMENTS, FILES, LINES, check_file

ODD_VALUES = [None, "", " ", "12", "x" * 1500, "\x00\ud83d", -1, 0.5, 1e300, 2**70, True]
ODD_VALUES += [[], [None, {}], {}, {"message": 1}]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def spoil(document, draw):
    document = copy.deepcopy(document)
    for _ in range(draw.randint(1, 3)):
        parent, key = draw.choice(list(places(document)))
        parent[key] = copy.deepcopy(draw.choice(ODD_VALUES))
    return document


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_odd_values_in_a_document(kind):
    draw = random.Random(kind)
    taken = [check_file(json.dumps(spoil(DOCUMENTS[kind], draw)).encode()) for _ in range(300)]
    assert sum(taken) > 270


def test_odd_values_in_a_chat():
    draw = random.Random(1)
    taken = [check_file(b"\n".join(map(st.as_bytes, spoil(LINES, draw)))) for _ in range(500)]
    assert sum(taken) > 450


@pytest.mark.parametrize("kind", FILES)
def test_damaged_bytes(kind):
    draw = random.Random(kind)
    taken = []
    for _ in range(300):
        data = bytearray(FILES[kind])
        data[draw.randrange(len(data))] = draw.randrange(256)
        taken.append(check_file(bytes(data[: draw.choice([None, draw.randrange(len(data))])])))
    assert any(taken)
