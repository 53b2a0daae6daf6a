"""Read models that nothing serves from: those of other versions, and those of other logs."""

import asyncio
from contextlib import suppress

import structlog

from projections.search.vectors import drop_vectors
from schemas.problems import Unavailable
from shared.readmodels import catalog
from shared.readmodels.schema import log_of, schema_prefix
from shared.runtime import Runtime

logger = structlog.get_logger()


def is_orphaned(runtime: Runtime, schema: str) -> bool:
    """Built from another log. It may be the last copy of that log's data, so it is kept."""
    return not schema.startswith(schema_prefix(runtime.log.id)) or "_replaced_" in schema


async def drop_orphans(runtime: Runtime) -> list[str]:
    async with runtime.database.connection(timeout=600) as connection:
        schemas = await catalog.schemas(connection)
        unused = [name for name, used in schemas.items() if is_orphaned(runtime, name) and not used]
        for name in unused:
            await catalog.drop_schema(connection, name)
        kept = {log_of(name) for name in (runtime.database.schema, *schemas) if name not in unused}
        for log in {log_of(name) for name in unused} - kept:
            await drop_vectors(connection, log)
    return unused


async def drop_outdated(runtime: Runtime) -> None:
    """Drop other versions' read models once nothing uses them: erasure does not reach them."""
    while True:
        with suppress(Unavailable):
            await runtime.caught_up()
            async with runtime.database.connection(timeout=600) as connection:
                schemas = await catalog.schemas(connection)
                orphans = [name for name in schemas if is_orphaned(runtime, name)]
                others = schemas.keys() - {runtime.database.schema, *orphans}
                for name in others:
                    if not schemas[name]:
                        await catalog.drop_schema(connection, name)
            if not any(schemas[name] for name in others):
                break
        await asyncio.sleep(10)
    if orphans:
        logger.warning("read_models_of_another_log", schemas=orphans)
