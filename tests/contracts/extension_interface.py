"""What plugins may rely on, as a JSON Schema: an object for each class, member and function.

It is read from the source, whose annotations are spelled the same under every Python.
"""

import ast
import inspect
from importlib import import_module

PUBLIC = {
    "schemas.base": "Command Event Query Request Shape Tombstone",
    "schemas.problems": "Forbidden Invalid InvalidStateTransition NotFound Problem Unavailable",
    "services.cli.options": "find_servers",
    "services.features": "load_extensions",
    "shared.blobs": "Blobs",
    "shared.extensions": "ExtensionContext Tool",
    "shared.http.call": "Call User",
    "shared.http.paging": "Paging paged link_next",
    "shared.http.routes": "Options Routes",
    "shared.ids": "derived_id new_id",
    "shared.log.aggregate": "Aggregate Outcome",
    "shared.log.events": "Recorded",
    "shared.observer": "Activity",
    "shared.readmodels.projection": "Projection Sql",
    "shared.readmodels.reads": "Json Reader",
    "shared.redaction": "Redactor",
    "shared.runtime": "Runtime open_runtime",
    "shared.scope": "Scope",
    "shared.secrets": "Secrets",
    "shared.settings": "FeatureSettings SetupError",
    "shared.workers.worker": "Fatal Step StepError Worker",
}
# Plugins are handed these, and never make one.
RECEIVED = {"Call", "ExtensionContext", "Reader", "Scope"}
# Of these, only some members are public.
IN_PART = {"Blobs": "get put", "Runtime": "context get scope settings", "Secrets": "erase get put"}


def extension_schema():
    found = {}
    for module, names in PUBLIC.items():
        tree = ast.parse(inspect.getsource(import_module(module)))
        for node in tree.body:
            if getattr(node, "name", None) in names.split():
                describe = _class if isinstance(node, ast.ClassDef) else _function
                found[f"{module}.{node.name}"] = describe(node)
    return {"properties": found}


def _class(node):
    members, required = {}, []
    for member in node.body:
        match member:
            case ast.FunctionDef(name="__init__"):
                if node.name not in RECEIVED:
                    members["__init__"] = _function(member)
                if node.name != "ExtensionContext":  # Its attributes are the kernel's business.
                    members |= {name: {} for name in _attributes(member)}
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name) if name[0] != "_":
                members[name] = _function(member)
            case ast.AnnAssign(target=ast.Name(id=name)):
                members[name] = {"x-type": ast.unparse(member.annotation)}
                required += [] if member.value or node.name == "Options" else [name]
            case ast.Assign(targets=[ast.Name(id=name)]) if name[0] != "_":
                members[name] = {}
    if node.name in IN_PART:
        members = {name: members[name] for name in IN_PART[node.name].split()}
    return {"properties": members, "required": required}


def _attributes(constructor):
    for node in ast.walk(constructor):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            name = ast.unparse(node).removeprefix("self.")
            if name.isidentifier() and name[0] != "_":
                yield name


def _function(node):
    signature = node.args
    positional = [each for each in signature.posonlyargs + signature.args if each.annotation]
    defaults = [None] * (len(positional) - len(signature.defaults)) + signature.defaults
    parameters, required = {}, []
    pairs = zip(positional + signature.kwonlyargs, defaults + signature.kw_defaults, strict=True)
    for position, (parameter, default) in enumerate(pairs):
        schema = parameters[parameter.arg] = {"x-type": ast.unparse(parameter.annotation)}
        if position < len(positional):
            schema["x-position"] = position
        if default:
            schema["default"] = ast.unparse(default)
        else:
            required.append(parameter.arg)
    for stars, rest in (("*", signature.vararg), ("**", signature.kwarg)):
        if rest:
            parameters[stars] = {"x-type": ast.unparse(rest.annotation)}
    kind = "async def" if isinstance(node, ast.AsyncFunctionDef) else "def"
    result = ast.unparse(node.returns)
    return {"x-type": f"{kind} -> {result}", "properties": parameters, "required": required}
