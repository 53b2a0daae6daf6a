"""The check for breaking changes finds them, and lets additions through."""

from typing import Annotated, Literal

import click
import msgspec
import pytest

from schemas.base import Event, Shape
from shared.http.openapi import openapi_document
from shared.http.routes import Routes
from shared.log.asyncapi import event_schemas
from shared.log.events import EventTypes
from tests.contracts.command_line import command_line_schema
from tests.contracts.compatibility import breaking_changes
from tests.contracts.documents import built_in_extensions, contracts

SHORT = Annotated[str, msgspec.Meta(max_length=5)]
LONG = Annotated[str, msgspec.Meta(max_length=50)]


def changes(old, new):
    return "; ".join(breaking_changes({"file": old}, {"file": new}))


def shape(name, fields, base=Shape, **body):
    """A field is a type, or a type and its default."""
    body |= {field: spec[1] for field, spec in fields.items() if isinstance(spec, tuple)}
    types = {field: spec[0] if field in body else spec for field, spec in fields.items()}
    return type(base)(name, (base,), {"__annotations__": types, **body})


def api(body=None, answer=None, path="/notes", **options):
    async def save_note(body: shape("Draft", body or {})) -> list[shape("Note", answer or {})]: ...

    routes = Routes("Notes")
    routes.post(path, **options)(save_note)
    return openapi_document(routes.declared, "1")


def events(fields, kind="note", version=1):
    types = EventTypes()
    types.add(kind, shape("Note", fields, Event, version=version))
    return event_schemas(types)


@pytest.mark.parametrize(
    ("old", "new", "as_input", "as_output"),
    [
        ({"a": str}, {"a": str}, "", ""),
        ({}, {"a": (str, "")}, "", ""),
        ({}, {"a": str}, "now needs a", ""),
        ({"a": str}, {}, "a is gone", "a is gone"),
        ({"a": str}, {"a": int}, "another type", "another type"),
        ({"a": str}, {"a": (str, "")}, "", "may now lack a"),
        ({"a": str}, {"a": str | None}, "", "another type"),
        ({"a": str | None}, {"a": str}, "another type", ""),
        ({"a": int}, {"a": float}, "", "another type"),
        ({"a": SHORT}, {"a": LONG}, "", ""),
        ({"a": LONG | None}, {"a": SHORT | None}, "stricter maxLength", ""),
        ({"a": Literal["x"]}, {"a": Literal["x", "y"]}, "", ""),
        ({"a": Literal["x", "y"]}, {"a": Literal["x"]}, "lost 'y'", "lost 'y'"),
        ({"a": (int, 1)}, {"a": (int, 2)}, "another default", ""),
        ({"a": dict[str, list[str]]}, {"a": dict[str, list[int]]}, "a[][] has", "a[][] has"),
    ],
)
def test_changes_of_a_shape(old, new, as_input, as_output):
    for found, expected in (
        (changes(api(body=old), api(body=new)), as_input),
        (changes(events(old), events(new)), as_input),
        (changes(api(answer=old), api(answer=new)), as_output),
    ):
        assert expected in found if expected else found == ""


def test_changes_of_a_route():
    assert "POST /api/v1/notes is gone" in changes(api(), api(path="/memos"))
    assert "no longer answers 200" in changes(api(), api(status=201))
    assert "now needs an administrator" in changes(api(), api(access="admin"))
    assert "now needs a token" in changes(api(access="public"), api())
    assert "alias /api/v1/memos is gone" in changes(api(aliases=["/memos"]), api())
    assert changes(api(access="admin"), api(aliases=["/memos"])) == ""


def test_an_event_may_change_with_a_new_version_but_never_move():
    assert changes(events({"a": str}), events({"b": int}, version=2)) == ""
    assert "hearthlog.note.Note is gone" in changes(events({}), events({}, kind="memo"))


def test_changes_of_a_command():
    def with_options(*options):
        context = built_in_extensions()
        context.add_cli_command(click.Command("count", params=list(options)))
        return command_line_schema(context)

    plain, flagged = with_options(), with_options(click.Option(["--all"], is_flag=True))
    assert changes(plain, flagged) == ""
    assert "count > --all is gone" in changes(flagged, plain)
    assert "count now needs argument 1" in changes(plain, with_options(click.Argument(["file"])))


def test_changes_of_the_extension_interface():
    old, new = (contracts()["extensions.schema.json"] for _ in range(2))
    members = new["properties"]["shared.extensions.ExtensionContext"]["properties"]
    del members["add_tool"]
    members["add_task"]["properties"]["role"]["x-position"] = 1
    assert "add_tool is gone" in changes(old, new)
    assert "add_task > role changed from 0 to 1" in changes(old, new)


def test_no_real_contract_breaks_itself():
    assert breaking_changes(contracts(), contracts()) == []
