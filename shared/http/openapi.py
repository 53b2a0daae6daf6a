"""The OpenAPI document, derived from the routes' types."""

import inspect
import re
from collections.abc import Callable, Iterable
from http import HTTPStatus
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import msgspec
from starlette.responses import Response

from schemas.base import JsonObject
from schemas.problems import ErrorEnvelope
from shared.http.routes import Route
from shared.readmodels.reads import Json

_REFERENCE = "#/components/schemas/{name}"
_PARAMETER = re.compile(r"{(\w+)(?::\w+)?}")


class _Schemas:
    """Hands out empty schemas and fills them all at the end, so that they share components."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Any, JsonObject]] = []

    def of(self, type: Any) -> JsonObject:
        options = get_args(type) if get_origin(type) in (Union, UnionType) else ()
        # msgspec describes only unions that it could decode, and an answer is never decoded.
        if sum(isinstance(option, msgspec.StructMeta) for option in options) > 1:
            return {"anyOf": [self.of(option) for option in options]}
        schema: JsonObject = {}
        self._wanted.append((type, schema))
        return schema

    def fill(self) -> JsonObject:
        types = [type for type, _ in self._wanted]
        schemas, components = msgspec.json.schema_components(types, ref_template=_REFERENCE)
        for (_, empty), schema in zip(self._wanted, schemas, strict=True):
            empty.update(schema)
        return components


def openapi_document(routes: Iterable[Route], version: str) -> JsonObject:
    schemas = _Schemas()
    paths: dict[str, JsonObject] = {}
    for route in routes:
        if route.tag:
            path = _PARAMETER.sub(r"{\1}", route.paths[0])
            paths.setdefault(path, {})[route.method.lower()] = _operation(route, schemas)
    error = {"description": "A refusal or a fault.", "content": _content(ErrorEnvelope, schemas)}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Hearthlog", "version": version},
        "security": [{"token": []}],
        "paths": dict(sorted(paths.items())),
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {"Error": error},
            "schemas": dict(sorted(schemas.fill().items())),
        },
    }


def _operation(route: Route, schemas: _Schemas) -> JsonObject:
    operation: JsonObject = {
        "operationId": route.handler.__name__,
        "tags": [route.tag],
        "summary": route.handler.__name__.replace("_", " ").capitalize(),
        "parameters": _parameters(route, schemas),
        "responses": _responses(route, schemas),
    }
    if description := inspect.getdoc(route.handler):
        operation["description"] = description
    if body := route.hints.get("body"):
        content = _content("application/octet-stream" if body is bytes else body, schemas)
        operation["requestBody"] = {"required": NoneType not in get_args(body), "content": content}
    if route.paths[1:]:
        operation["x-aliases"] = list(route.paths[1:])
    if route.access == "public":
        operation["security"] = []
    if route.access == "admin":
        operation["x-administrators-only"] = True
    return operation


def _parameters(route: Route, schemas: _Schemas) -> list[JsonObject]:
    found = [(name, "path", True, str) for name in _PARAMETER.findall(route.paths[0])]
    if query := route.hints.get("query"):
        for field in msgspec.structs.fields(query):
            type = _without(field.type, lambda option: option is NoneType)
            found.append((field.encode_name, "query", field.required, type))
    return [
        {"name": name, "in": place, "required": required, "schema": schemas.of(type)}
        for name, place, required, type in found
    ]


def _responses(route: Route, schemas: _Schemas) -> JsonObject:
    answers = list(route.returns.items())
    result = route.hints.get("return")
    if result is NoneType:
        answers.insert(0, (204, None))
    elif shape := _without(result, _is_response):
        answers.insert(0, (route.status, shape))
    responses: JsonObject = {}
    for status, type in answers:
        response = responses.setdefault(str(status), {"description": HTTPStatus(status).phrase})
        if type is not None:
            response.setdefault("content", {}).update(_content(type, schemas))
    for family in ("4XX", "5XX"):
        responses[family] = {"$ref": "#/components/responses/Error"}
    return responses


def _content(type: Any, schemas: _Schemas) -> JsonObject:
    if isinstance(type, str):
        return {media_type: {} for media_type in type.split(", ")}
    return {"application/json": {"schema": schemas.of(type)}}


def _without(type: Any, unwanted: Callable[[Any], bool]) -> Any:
    """A union less some of its members, and with `Json[T]` read as `T`."""
    options = get_args(type) if get_origin(type) in (Union, UnionType) else (type,)
    kept = [get_args(each)[0] if get_origin(each) is Json else each for each in options]
    kept = [each for each in kept if not unwanted(each)]
    return Union[tuple(kept)] if kept else None  # noqa: UP007


def _is_response(option: Any) -> bool:
    return inspect.isclass(option) and issubclass(option, Response)
