"""Log lines: JSON, or plain text on a terminal."""

import logging
import os
import sys

import msgspec
import structlog
from structlog.typing import EventDict, Processor

from shared.cause import current_cause
from shared.encoding import clean_all


def configure_logging(level: str, role: str) -> None:
    def add_origin(_logger: object, _method: str, line: EventDict) -> EventDict:
        line.update(role=role, pid=os.getpid())
        if request_id := current_cause.get().request_id:
            line["request_id"] = request_id
        return line

    # Tracebacks are plain text: the richer ones print local variables, secrets among them.
    common: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        add_origin,
        structlog.processors.format_exc_info,
    ]
    render: Processor = _as_json
    if sys.stderr.isatty():
        render = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    structlog.configure(
        processors=[*common, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    libraries = logging.StreamHandler()
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=common)
    )
    # Below WARNING, libraries log URLs, headers and bodies.
    logging.basicConfig(level=logging.WARNING, handlers=[libraries], force=True)


def _as_json(_logger: object, _method: str, line: EventDict) -> str:
    try:
        return msgspec.json.encode(line, enc_hook=repr).decode()
    except UnicodeEncodeError:
        return msgspec.json.encode(clean_all(line), enc_hook=repr).decode()
