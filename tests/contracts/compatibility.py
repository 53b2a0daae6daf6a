"""Finds the changes between two versions of a contract that would break those who rely on it."""

from dataclasses import dataclass, replace

_UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_JSON_TYPES = {str: "string", int: "integer", bool: "boolean", type(None): "null"}


def breaking_changes(old_contracts, new_contracts):
    found = []
    for name, old in sorted(old_contracts.items()):
        new = new_contracts[name]
        if "openapi" in old:
            changes = _in_openapi(old, new)
        elif "asyncapi" in old:
            # The events' data is judged in their own schemas.
            envelope = {"$ref": "#/components/schemas/CloudEvent"}
            changes = _Comparison(old, new).of(envelope, envelope, "CloudEvent")
        else:
            changes = _Comparison(old, new).of(old, new, "")
        found += [f"{name}: {change.lstrip(' >')}" for change in changes]
    return found


def _in_openapi(old, new):
    inputs, outputs = _Comparison(old, new), _Comparison(old, new, is_input=False)
    for path, operations in old["paths"].items():
        for method, was in operations.items():
            where = f"{method.upper()} {path}"
            if not (now := new["paths"].get(path, {}).get(method)):
                yield f"{where} is gone"
                continue
            yield from inputs.of(_request(was), _request(now), where)
            for status, response in was["responses"].items():
                if status not in now["responses"]:
                    yield f"{where} no longer answers {status}"
                    continue
                before = _content(_resolve(response, old))
                after = _content(_resolve(now["responses"][status], new))
                yield from outputs.of(before, after, f"{where} {status}")


def _request(operation):
    """All that a caller sends or counts on, as the schema of one object."""
    parameters, body = operation["parameters"], operation.get("requestBody", {})
    properties = {each["name"]: each["schema"] for each in parameters}
    properties |= {f"alias {alias}": {} for alias in operation.get("x-aliases", ())}
    properties |= {"body": _content(body), "operationId": {"enum": [operation["operationId"]]}}
    needs = {
        "body": body.get("required"),
        "a token": operation.get("security") != [],
        "an administrator": operation.get("x-administrators-only"),
        **{each["name"]: each["required"] for each in parameters},
    }
    return {"properties": properties, "required": [name for name in needs if needs[name]]}


def _content(message):
    content = message.get("content", {})
    return {"properties": {type: each.get("schema", {}) for type, each in content.items()}}


@dataclass(frozen=True)
class _Comparison:
    """An input, stored events included, must still accept all that it did. An output may gain
    fields and enum values, but may not lose a field or take a new type.
    """

    old_document: dict
    new_document: dict
    is_input: bool = True
    entered: frozenset = frozenset()

    def of(self, old, new, where):
        if new.get("x-version", 0) > old.get("x-version", 0):
            return []  # An upcast reads the old version.
        if new.get("x-version", 0) < old.get("x-version", 0):
            return [f"{where} has a lower version"]
        if "$ref" in old and (pair := (old["$ref"], new.get("$ref"))) in self.entered:
            return []
        inner = replace(self, entered=self.entered | {pair}) if "$ref" in old else self
        found = []
        if self.is_input and "default" in old and old["default"] != new.get("default"):
            found.append(f"{where} has another default")
        old, new = _resolve(old, self.old_document), _resolve(new, self.new_document)
        if "anyOf" in old or "anyOf" in new:
            return found + inner._of_unions(_variants(old), _variants(new), where)
        return [*found, *inner._of_values(old, new, where), *inner._of_members(old, new, where)]

    def _of_unions(self, old, new, where):
        """Each variant that can be written needs one that reads it."""
        if self.is_input:
            matches = [[self.of(was, now, where) for now in new] for was in old]
        else:
            matches = [[self.of(was, now, where) for was in old] for now in new]
        return [change for candidates in matches for change in min(candidates, key=_distance)]

    def _of_values(self, old, new, where):
        written, read = map(_types, (old, new) if self.is_input else (new, old))
        if read and not (
            written and written <= read | ({"integer"} if "number" in read else set())
        ):
            yield f"{where} has another type"
        for keyword in ("x-type", "x-position"):
            if keyword in old and old[keyword] != new.get(keyword):
                yield f"{where} changed from {old[keyword]} to {new.get(keyword)}"
        if "enum" in new and "enum" in old and (lost := set(old["enum"]) - set(new["enum"])):
            yield f"{where} lost {', '.join(sorted(map(repr, lost)))}"
        if self.is_input:
            yield from (f"{where} has a stricter {keyword}" for keyword in _stricter(old, new))

    def _of_members(self, old, new, where):
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.of(schema, new["properties"][name], f"{where} > {name}")
            else:
                yield f"{where} > {name} is gone"
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        if self.is_input:
            yield from (f"{where} now needs {name}" for name in sorted(now - was))
        else:
            kept = was & new.get("properties", {}).keys()
            yield from (f"{where} may now lack {name}" for name in sorted(kept - now))
        for keyword in ("items", "additionalProperties", "propertyNames"):
            before, after = old.get(keyword, {}), new.get(keyword, {})
            if isinstance(before, dict) and isinstance(after, dict) and (before or after):
                yield from self.of(before, after, f"{where}[]")
        for pair in zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False):
            yield from self.of(*pair, f"{where}[]")


def _stricter(old, new):
    for keyword, value in new.items():
        if keyword in _UPPER_LIMITS:
            is_stricter = keyword not in old or value < old[keyword]
        elif keyword in _LOWER_LIMITS:
            is_stricter = keyword not in old or value > old[keyword]
        elif keyword in ("pattern", "format", "const"):
            is_stricter = value != old.get(keyword)
        elif keyword == "additionalProperties":
            is_stricter = value is False and old.get(keyword) is not False
        else:
            is_stricter = keyword == "enum" and keyword not in old
        if is_stricter:
            yield keyword


def _distance(changes):
    """Ranks a variant's candidates, so that the report is about its likeliest successor."""
    return any(change.endswith("another type") for change in changes), len(changes)


def _types(schema):
    if "type" in schema:
        return {schema["type"]}
    return {_JSON_TYPES[type(value)] for value in schema.get("enum", ())}


def _variants(schema):
    if "anyOf" not in schema:
        return [{keyword: value for keyword, value in schema.items() if keyword != "default"}]
    return [variant for each in schema["anyOf"] for variant in _variants(each)]


def _resolve(schema, document):
    if "$ref" not in schema:
        return schema
    for name in schema["$ref"].split("/")[1:]:
        document = document[name]
    return document
