"""Signed, expiring URLs that take and give a file's bytes without sign-in."""

import hashlib
import time
from datetime import datetime

from starlette.responses import Response

from schemas.problems import Problem
from schemas.vault.files import SignedQuery
from schemas.vault.uploads import MAX_UPLOAD_BYTES, ReceiveUpload
from services.vault.settings import settings_of
from services.vault.uploads.decider import ALLOWED_TYPES, UPLOAD, Begun, begun
from services.vault.uploads.problems import FileProblem, UploadNotFound, VerificationFailed
from shared.http.call import Call, User
from shared.http.downloads import file_headers
from shared.http.routes import Routes

routes = Routes("Files")

_PURPOSE = "file"


def signed_url(
    call: Call, method: str, upload_id: str, expires_at: datetime, *, preview: bool = False
) -> str:
    base = str(settings_of(call).file_base_url or call.request.base_url).rstrip("/")
    expires = int(expires_at.timestamp()) + 1
    signature = call.secrets.sign(_PURPOSE, _grant(method, call.owner, upload_id, expires, preview))
    query = f"expires={expires}{'&preview=true' * preview}&signature={signature}"
    return f"{base}/api/v1/files/{call.owner}/{upload_id}?{query}"


@routes.put("/files/{owner_id}/{upload_id}", access="public", returns={200: None})
async def put_file(call: Call, owner_id: str, upload_id: str, query: SignedQuery) -> Response:
    """An upload's `presignedPutUrl`. The body is the file."""
    scope = _admit(call, "PUT", owner_id, upload_id, query)
    begun((await scope.load(UPLOAD, upload_id)).state)
    try:
        data = await scope.body(MAX_UPLOAD_BYTES)
    except Problem as problem:
        if problem.status != 413:
            raise
        raise VerificationFailed(problem.message) from None
    digest = hashlib.sha256(data).hexdigest()
    blob = await scope.blobs.put(owner_id, upload_id, data)
    try:
        await scope.dispatch(
            ReceiveUpload(id=upload_id, blob=blob, size_bytes=len(data), sha256=digest)
        )
    except FileProblem:
        state = (await scope.load(UPLOAD, upload_id, latest=True)).state
        if not (isinstance(state, Begun) and state.blob == blob):
            await scope.blobs.erase(blob)
        raise
    return Response(headers={"ETag": f'"{digest}"'})


@routes.get(
    "/files/{owner_id}/{upload_id}", access="public", returns={200: "application/octet-stream"}
)
async def get_file(call: Call, owner_id: str, upload_id: str, query: SignedQuery) -> Response:
    """An attachment's `downloadUrl`."""
    scope = _admit(call, "GET", owner_id, upload_id, query)
    attached = begun((await scope.load(UPLOAD, upload_id)).state).completed
    if attached is None:
        raise UploadNotFound
    file = attached.file
    is_known = file.mime_type in ALLOWED_TYPES
    disposition = "inline" if query.preview and is_known else "attachment"
    headers = file_headers(file.filename, disposition) | {"Cache-Control": "private, no-store"}
    if file.mime_type != "application/pdf":  # Browsers show no PDF in a sandbox.
        headers["Content-Security-Policy"] = "sandbox"
    media_type = file.mime_type if is_known else "application/octet-stream"
    return Response(await scope.blobs.get(attached.blob), headers=headers, media_type=media_type)


def _grant(method: str, owner: str, upload_id: str, expires: int, preview: bool) -> str:
    return f"{method} {owner} {upload_id} {expires} {preview}"


def _admit(call: Call, method: str, owner: str, upload_id: str, query: SignedQuery) -> Call:
    grant = _grant(method, owner, upload_id, query.expires, query.preview)
    if not call.secrets.verify(_PURPOSE, grant, query.signature):
        raise FileProblem(403, "INVALID_SIGNATURE", "The URL is not one that this server signed.")
    if query.expires < time.time():
        raise FileProblem(410, "URL_EXPIRED", "The URL has expired. Ask for a new one.")
    return Call(call.runtime, call.request, User(owner, is_admin=False))
