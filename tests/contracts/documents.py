"""Everything that is generated from the code, by its path in the repository."""

import json
import os
import tempfile
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

from services.features import load_extensions
from shared.http.openapi import openapi_document
from shared.log.asyncapi import asyncapi_document, event_schemas
from tests.contracts.command_line import command_line_schema
from tests.contracts.extension_interface import extension_schema
from tests.contracts.settings import env_example, settings_page, settings_schema

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "docs" / "reference"


def built_in_extensions():
    """As they are with no setting, `.env` file or plugin of the developer's."""
    with (
        tempfile.TemporaryDirectory() as empty,
        chdir(empty),
        patch.dict(os.environ, clear=True),
        patch("shared.extensions.entry_points", return_value=[]),
    ):
        return load_extensions()


def contracts():
    context, release = built_in_extensions(), version("hearthlog")
    documents = {
        "openapi.json": openapi_document(context.routes, release),
        "asyncapi.json": asyncapi_document(context.event_types, release),
        "events.schema.json": event_schemas(context.event_types),
        "command-line.schema.json": command_line_schema(context),
        "settings.schema.json": settings_schema(),
        "extensions.schema.json": extension_schema(),
    }
    return json.loads(json.dumps(documents))


def committed_contracts():
    return {file.name: json.loads(file.read_text()) for file in REFERENCE.glob("*.json")}


def generated_files():
    files = {
        REFERENCE / name: json.dumps(document, indent=1) + "\n"
        for name, document in contracts().items()
    }
    return files | {
        ROOT / ".env.example": env_example(),
        ROOT / "docs/settings.md": settings_page(),
    }
