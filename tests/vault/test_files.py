import hashlib
import random

import pytest

from tests.support.responses import ok
from tests.support.vault import (
    anonymously,
    attach,
    complete,
    download,
    fetch,
    initiate,
    library,
    refused,
    save,
)

LIMIT = 10_485_760


def refused_twice(response, status, code):
    assert response.json()["detail"] == response.json()["error"]
    return refused(response, status, code)


def test_the_largest_file_comes_back_whole(api):
    item, data = save(api), random.Random(1).randbytes(LIMIT)
    attachment = attach(api, item, data, filename="a.png", mimeType="image/png", kind="image")
    got = download(api, attachment, preview=True)
    assert (got.content == data, got.headers["content-type"]) == (True, "image/png")
    assert got.headers["content-disposition"].startswith('inline; filename="a.png"')
    listed = ok(api.get(f"/items/{item['id']}/attachments"))
    assert listed == {"attachments": fetch(api, item)["attachments"], "total": 1}
    assert listed["attachments"][0]["sizeBytes"] == LIMIT
    assert library(api)[0]["attachmentCount"] == 1


def test_a_file_name_stays_text(api):
    attachment = attach(api, save(api), filename='../笔记 "1"\r\nX: y.txt')
    assert download(api, attachment).headers["content-disposition"] == (
        'attachment; filename="..___ _1___X: y.txt"; '
        "filename*=UTF-8''..%2F%E7%AC%94%E8%AE%B0%20%221%22%0D%0AX%3A%20y.txt"
    )
    upload = ok(api.get(f"/uploads/{attachment['uploadId']}"))
    user = api.headers["X-Dev-User-Id"]
    assert upload["objectKey"] == f"{user}/{upload['id']}/_笔记__1___X__y.txt"


def test_every_step_can_be_repeated(api):
    item, upload = save(api), ok(initiate(api, idempotencyKey="key"), 201)
    assert ok(initiate(api, b"other", idempotencyKey="key"), 201) == upload
    for _ in range(2):
        ok(anonymously("PUT", upload["presignedPutUrl"], content=b"hello"), 200)
    assert ok(complete(api, upload, item), 200) == ok(complete(api, upload, item), 200)
    assert fetch(api, item)["attachmentCount"] == 1
    refused_twice(complete(api, upload, save(api)), 409, "INVALID_UPLOAD_STATE")
    other_bytes = anonymously("PUT", upload["presignedPutUrl"], content=b"HELLO")
    refused_twice(other_bytes, 409, "INVALID_UPLOAD_STATE")
    assert download(api, fetch(api, item)["attachments"][0]).content == b"hello"


def test_too_large_a_file_or_another_type_is_refused(api):
    details = refused_twice(initiate(api, sizeBytes=LIMIT + 1), 413, "FILE_TOO_LARGE")
    assert details == {"maxSizeBytes": LIMIT, "requestedSizeBytes": LIMIT + 1}
    details = refused_twice(initiate(api, mimeType="text/html"), 415, "INVALID_FILE_TYPE")
    assert "application/pdf" in details["allowedTypes"]
    refused(initiate(api, sizeBytes=0), 422, "VALIDATION_ERROR")


@pytest.mark.parametrize("data", [b"hell", b"hello!", b"HELLO"])
def test_bytes_must_match_the_declared_size_and_checksum(api, data):
    upload = ok(initiate(api, checksum=hashlib.sha256(b"hello").hexdigest()), 201)
    put = anonymously("PUT", upload["presignedPutUrl"], content=data)
    refused_twice(put, 400, "UPLOAD_VERIFICATION_FAILED")
    refused_twice(complete(api, upload, save(api)), 400, "UPLOAD_VERIFICATION_FAILED")
    ok(anonymously("PUT", upload["presignedPutUrl"], content=b"hello"), 200)


def test_an_upload_cannot_go_to_another_users_item(api, other_api):
    upload, foreign = ok(initiate(api), 201), save(other_api)
    ok(anonymously("PUT", upload["presignedPutUrl"], content=b"hello"), 200)
    refused_twice(complete(api, upload, foreign), 404, "NOT_FOUND")
    refused_twice(initiate(api, itemId=foreign["id"]), 404, "NOT_FOUND")


def test_a_signature_covers_the_method_the_file_and_the_time(api):
    first, second = ok(initiate(api), 201), ok(initiate(api), 201)
    url = first["presignedPutUrl"]
    for method, changed in [
        ("GET", url),
        ("PUT", url.replace(first["uploadId"], second["uploadId"])),
        ("PUT", url.replace("expires=", "expires=9")),
    ]:
        refused_twice(anonymously(method, changed, content=b"hello"), 403, "INVALID_SIGNATURE")


@pytest.mark.parametrize("path", ["/attachments/{id}", "/uploads/{uploadId}"])
def test_a_deleted_file_is_gone_from_everywhere(api, path):
    item = save(api)
    attachment = attach(api, item)
    url = download(api, attachment).url
    ok(api.delete(path.format(**attachment)), 204)
    assert api.delete(path.format(**attachment)).status_code == 404
    refused_twice(api.get(f"/uploads/{attachment['uploadId']}"), 404, "UPLOAD_NOT_FOUND")
    refused_twice(anonymously("GET", url), 404, "UPLOAD_NOT_FOUND")
    assert (fetch(api, item)["attachments"], library(api)[0]["attachmentCount"]) == ([], 0)
