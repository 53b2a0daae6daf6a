"""Field types that several features use, and the bodies of PATCH routes."""

from types import new_class
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, UnsetType

from schemas.base import Shape

Name = Annotated[str, msgspec.Meta(pattern=r"\S", max_length=1000, description="Not blank.")]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**31 - 1)]
Positive = Annotated[int, msgspec.Meta(gt=0, le=2**31 - 1)]
Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]

MASK = "********"
"""Shown in place of a secret. Sent back, it means "unchanged"."""


def any_subset_of(shape: type[Shape]) -> type[Shape]:
    """A base for a PATCH body: the fields of `shape`, each `UNSET` unless it is sent."""
    types = {field.name: field.type | UnsetType for field in msgspec.structs.fields(shape)}
    body = {"__annotations__": types, **dict.fromkeys(types, UNSET)}
    return new_class(f"Some{shape.__name__}", (Shape,), exec_body=lambda ns: ns.update(body))


def given(changes: Shape) -> dict[str, Any]:
    """The fields of a PATCH body that were sent."""
    return {k: v for k, v in msgspec.structs.asdict(changes).items() if v is not UNSET}
