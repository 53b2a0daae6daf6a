"""Checks a call's arguments against a schema that a stranger wrote."""

import itertools
import signal
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

from jsonschema import Draft202012Validator
from jsonschema.validators import validator_for
from referencing.jsonschema import EMPTY_REGISTRY

from schemas.base import JsonObject

MAX_CPU_SECONDS = 0.5
MAX_FAULTS = 5


def faults_in(arguments: JsonObject, schema: JsonObject) -> list[str]:
    try:
        with _cpu_limit():
            kind: Any = validator_for(schema, default=Draft202012Validator)
            # With an empty registry a `$ref` cannot make us fetch a URL.
            errors = kind(schema, registry=EMPTY_REGISTRY).iter_errors(arguments)
            return [
                f"{error.json_path}: {error.message[-300:]}"
                for error in itertools.islice(errors, MAX_FAULTS)
            ]
    except TimeoutError:
        return ["checking them against the tool's schema takes too long"]
    except Exception as error:
        return [f"the tool's schema cannot be used ({str(error)[:200]})"]


@contextmanager
def _cpu_limit() -> Generator[None]:
    """Patterns and nested references can take exponential time. Only a signal stops a match."""

    def interrupt(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_SECONDS, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
