"""Every settings class as a JSON Schema, as `.env.example` and as a page of the manual."""

import json
import re
import textwrap
from importlib import import_module
from pathlib import Path

from pydantic_settings import BaseSettings

ROOT = Path(__file__).parents[2]
_DECLARATION = re.compile(r"^class \w+\(\w*Settings\):", re.MULTILINE)


def settings_classes():
    """Wherever they are declared, and whether or not a trusted role loads them."""
    files = [*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py")]
    declaring = [file for file in files if _DECLARATION.search(file.read_text())]
    for file in sorted(declaring, key=lambda file: (file.parent != ROOT / "shared", file)):
        module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
        for kind in vars(module).values():
            is_own = isinstance(kind, type) and kind.__module__ == module.__name__
            if is_own and issubclass(kind, BaseSettings) and kind.model_fields:
                yield kind


def variables(kind):
    prefix = kind.model_config.get("env_prefix", "")
    properties = kind.model_json_schema()["properties"]
    return {f"{prefix}{name}".upper(): schema for name, schema in properties.items()}


def settings_schema():
    everything = {
        name: each for kind in settings_classes() for name, each in variables(kind).items()
    }
    return {"properties": everything}


def env_example():
    lines = ["# Copy to .env and uncomment what you change. Written by `./dev contracts`."]
    for kind in settings_classes():
        lines += ["", "", f"### {_title(kind)}"]
        for name, schema in variables(kind).items():
            lines += ["", *(f"# {line}" for line in textwrap.wrap(schema["description"], 96))]
            lines.append(f"#{name}={_default(schema)}")
    return "\n".join(lines) + "\n"


def settings_page():
    lines = [
        "# Settings",
        "",
        "[Configuration](configuration.md) says where to set these. `./dev contracts` writes this",
        "page from the settings classes.",
    ]
    for kind in settings_classes():
        lines += ["", f"## {_title(kind)}", "", "| Setting | Default | Meaning |", "|---|---|---|"]
        for name, schema in variables(kind).items():
            default = f"`{text}`" if (text := _default(schema)) else ""
            meaning = schema["description"].replace("|", "\\|")
            lines.append(f"| `{name}` | {default} | {meaning} |")
    return "\n".join(lines) + "\n"


def _title(kind):
    return kind.__doc__.strip().partition("\n")[0].partition(". ")[0].removesuffix(".")


def _default(schema):
    match schema.get("default"):
        case None:
            return ""
        case str(text):
            return text
        case list(items):
            return ",".join(map(str, items))
        case other:
            return json.dumps(other)
