"""The generated files match the code, describe the product truly, and break no promise."""

import json
import re

import jsonschema
import nats
import pytest

from schemas.base import Event
from tests.contracts.compatibility import breaking_changes
from tests.contracts.documents import (
    ROOT,
    built_in_extensions,
    committed_contracts,
    contracts,
    generated_files,
)
from tests.contracts.settings import env_example, settings_classes, variables


def test_no_change_breaks_a_contract():
    assert breaking_changes(committed_contracts(), contracts()) == []


def test_the_generated_files_are_current():
    stale = [
        str(file.relative_to(ROOT))
        for file, text in generated_files().items()
        if not file.exists() or file.read_text() != text
    ]
    assert stale == [], "Run `./dev contracts`."


def test_an_event_past_its_first_version_can_upcast():
    for event in built_in_extensions().event_types.kinds:
        assert event.version == 1 or event.upcast.__func__ is not Event.upcast.__func__, event


def test_the_served_openapi_document_names_each_operation_once(api):
    paths = api.get("/openapi.json").json()["paths"]
    ids = [each["operationId"] for path in paths.values() for each in path.values()]
    assert [each for each in set(ids) if ids.count(each) > 1] == []


def test_every_settings_class_that_is_loaded_is_documented():
    assert built_in_extensions().settings.keys() <= set(settings_classes())


def test_the_env_example_with_every_line_uncommented_changes_nothing(tmp_path, monkeypatch):
    file = tmp_path / "example"
    file.write_text(re.sub(r"^#(?=[A-Z])", "", env_example(), flags=re.MULTILINE))
    for kind in settings_classes():
        for name in variables(kind):
            assert f"\n{name}=" in file.read_text()
            monkeypatch.delenv(name, raising=False)
        assert kind(_env_file=file, _env_ignore_empty=True) == kind(_env_file=None)


async def test_a_real_event_fits_the_served_asyncapi_document(stack, api):
    document = api.get(f"{stack.url}/asyncapi.json").json()
    channel = document["channels"]["CharacterCreated"]
    async with await nats.connect(stack.nats_url) as connection:
        subscription = await connection.subscribe(re.sub(r"{\w+}", "*", channel["address"]))
        await connection.flush()
        api.post("/characters", json={"name": "Mira"}).raise_for_status()
        event = json.loads((await subscription.next_msg(30)).data)

    schema = document | channel["messages"]["CharacterCreated"]["payload"]
    jsonschema.validate(event, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(event | {"data": {}}, schema)
