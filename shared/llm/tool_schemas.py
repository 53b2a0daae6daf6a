"""JSON Schema cut down to the part that Gemini's function declarations take."""

from schemas.base import JsonObject
from shared.encoding import is_array, is_object

_KEPT = ("type", "description", "enum", "required", "minimum", "maximum", "minItems", "maxItems")
# References may form cycles or fan out, so following them needs bounds.
_MAX_DEPTH = 8
_MAX_REFERENCES = 200


def plain_schema(root: JsonObject) -> JsonObject:
    definitions = _object(root.get("definitions")) | _object(root.get("$defs"))
    references = 0

    def plain(value: object, depth: int) -> JsonObject:
        nonlocal references
        if depth > _MAX_DEPTH:
            return {}
        schema = _object(value)
        if isinstance(target := schema.get("$ref"), str) and references < _MAX_REFERENCES:
            references += 1
            schema = _object(definitions.get(target.rpartition("/")[2])) | schema
        result = {keyword: schema[keyword] for keyword in _KEPT if keyword in schema}
        if is_array(types := result.get("type")):
            result["type"] = next((name for name in types if name != "null"), "string")
        if isinstance(schema.get("const"), str):
            result |= {"type": "string", "enum": [schema["const"]]}
        if "properties" in schema:
            properties = _object(schema["properties"])
            result["properties"] = {
                name: plain(properties[name], depth + 1) for name in sorted(properties)
            }
        if result.get("type") == "array":
            result["items"] = plain(schema.get("items"), depth + 1) or {"type": "string"}
        if is_array(options := schema.get("anyOf") or schema.get("oneOf")):
            real = [plain(each, depth + 1) for each in options if each != {"type": "null"}]
            result = real[0] | result if len(real) == 1 else result | {"anyOf": real}
        return result

    return plain(root, 0)


def _object(value: object) -> JsonObject:
    return value if is_object(value) else {}
