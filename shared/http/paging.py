"""Lists as bare arrays, with a `Link` header to the next page."""

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta

from schemas.base import Query
from shared.http.call import Call
from shared.readmodels.reads import Json

MAX_ROWS = 1000


class Paging(Query):
    limit: Annotated[int, Meta(ge=1, le=MAX_ROWS)] = MAX_ROWS
    offset: Annotated[int, Meta(ge=0, le=2**31)] = 0


def paged(call: Call, paging: Paging, rows: Sequence[Any]) -> Json[list[Any]]:
    """`rows` are the result of `LIMIT limit + 1`, each with its JSON in the first column."""
    if len(rows) > paging.limit:
        link_next(call, paging.offset + paging.limit)
    return Json(b"[" + b",".join([row[0] for row in rows[: paging.limit]]) + b"]")


def link_next(call: Call, offset: int) -> None:
    url = call.request.url.include_query_params(offset=offset)
    call.headers["Link"] = f'<{url.path}?{url.query}>; rel="next"'
