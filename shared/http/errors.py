"""The error envelope."""

from starlette.responses import Response

from schemas.problems import ErrorBody, Problem
from shared.cause import current_cause
from shared.encoding import to_json


def error_response(problem: Problem) -> Response:
    error = ErrorBody(
        code=problem.code,
        message=problem.message,
        request_id=current_cause.get().request_id or "",
        details=problem.details,
    )
    body = dict.fromkeys(problem.envelope_keys, error)
    return Response(to_json(body), problem.status, problem.headers, "application/json")
