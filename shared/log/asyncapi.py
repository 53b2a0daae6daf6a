"""The events' JSON Schemas and the log's AsyncAPI document, derived from the event classes."""

import msgspec

from schemas.base import Event, JsonObject
from shared.log.events import CloudEvent, EventTypes

_SUBJECT_TOKENS = {
    "partition": {"description": "The owner's partition, from 0."},
    "owner": {"description": "The id of the user whose event it is."},
    "id": {"description": "The aggregate's id."},
}


def event_schemas(types: EventTypes, reference: str = "#/$defs/{name}") -> JsonObject:
    """A JSON Schema for the `data` of each CloudEvents `type`."""
    events = sorted(types.kinds, key=lambda event: _type_of(event, types))
    schemas, definitions = msgspec.json.schema_components(events, ref_template=reference)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "The data of Hearthlog's events, by type",
        "type": "object",
        "properties": {
            _type_of(event, types): schema | {"x-version": event.version}
            for event, schema in zip(events, schemas, strict=True)
        },
        "$defs": dict(sorted(definitions.items())),
    }


def asyncapi_document(types: EventTypes, version: str) -> JsonObject:
    schemas = event_schemas(types, "#/components/schemas/{name}")
    channels = {
        type.rpartition(".")[2]: _channel(type, schema)
        for type, schema in schemas["properties"].items()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Hearthlog's event log", "version": version},
        "defaultContentType": "application/cloudevents+json",
        "channels": channels,
        "operations": {
            f"append{name}": {"action": "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name in channels
        },
        "components": {
            "parameters": _SUBJECT_TOKENS,
            "schemas": {"CloudEvent": _envelope(), **schemas["$defs"]},
        },
    }


def _type_of(event: type[Event], types: EventTypes) -> str:
    return f"hearthlog.{types.kinds[event]}.{event.__name__}"


def _channel(type: str, schema: JsonObject) -> JsonObject:
    _, kind, name = type.split(".")
    own = {
        "type": {"const": type},
        "dataversion": {"const": schema["x-version"]},
        "data": {"$ref": schema["$ref"]},
    }
    payload = {"allOf": [{"$ref": "#/components/schemas/CloudEvent"}, {"properties": own}]}
    return {
        "address": f"hearthlog.{{partition}}.{{owner}}.{kind}.{{id}}.{name}",
        "parameters": {
            token: {"$ref": f"#/components/parameters/{token}"} for token in _SUBJECT_TOKENS
        },
        "messages": {name: {"payload": payload}},
    }


def _envelope() -> JsonObject:
    """Field by field, since the default of `data`, empty raw bytes, has no form in a schema."""
    fields = msgspec.structs.fields(CloudEvent)
    return {
        "description": CloudEvent.__doc__,
        "type": "object",
        "properties": {field.name: msgspec.json.schema(field.type) for field in fields},
        "required": [field.name for field in fields if field.required],
    }
