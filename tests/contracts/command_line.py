"""The command line as a JSON Schema: an object for each command, a property for each parameter."""

import click

from services.cli.main import main


def command_line_schema(context):
    root = click.Context(main)
    built_in = {name: main.get_command(root, name) for name in main.list_commands(root)}
    return _commands(built_in | context.cli_commands)


def _commands(commands):
    return {"properties": {name: _command(each) for name, each in sorted(commands.items())}}


def _command(command):
    properties = _commands(getattr(command, "commands", {}))["properties"]
    required = []
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        properties |= dict.fromkeys(names, _parameter(parameter))
        required += names[:1] if parameter.required else []
    return {"properties": properties, "required": required}


def _parameter(parameter):
    kind = parameter.type
    schema = {"x-type": kind.name.removesuffix(" range")}
    if isinstance(kind, click.Choice):
        schema["enum"] = list(kind.choices)
    for keyword, bound in (("minimum", "min"), ("maximum", "max")):
        if (limit := getattr(kind, bound, None)) is not None:
            schema[keyword] = limit
    if isinstance(parameter.default, str | int | float):
        schema["default"] = parameter.default
    if parameter.nargs == 1 and not parameter.multiple:
        schema["maxItems"] = 1
    return schema
