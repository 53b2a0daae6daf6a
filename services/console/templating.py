"""The Jinja environment, and the filters that templates use. Imported at the first page."""

import json
import zlib
from typing import Any, cast

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from services.console.assets import asset_url
from services.console.highlights import excerpt, highlight
from services.console.markdown import markdown

_TINTS = 6


def create_environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("services.console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters = (attributes, counted, duration, excerpt, highlight, markdown, pretty, tint)
    cast("dict[str, Any]", environment.filters).update({each.__name__: each for each in filters})
    names = cast("dict[str, Any]", environment.globals)
    names["asset"] = asset_url
    names["ui"] = environment.get_template("ui.html").module
    names["form"] = environment.get_template("form.html").module
    return environment


def attributes(values: dict[str, object]) -> Markup:
    """`data_then="x"` as ` data-then="x"`. None and False leave the attribute out."""
    return Markup().join(
        Markup(' {}="{}"').format(name.replace("_", "-"), "" if value is True else value)
        for name, value in values.items()
        if value is not None and value is not False
    )


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def duration(milliseconds: float) -> str:
    if milliseconds < 1000:
        return f"{milliseconds:.0f} ms"
    seconds = milliseconds / 1000
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def pretty(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, indent=2, ensure_ascii=False)


def tint(name: str) -> str:
    """The class that gives a name the same colour everywhere."""
    return f"tint-{zlib.crc32(name.encode()) % _TINTS}"
