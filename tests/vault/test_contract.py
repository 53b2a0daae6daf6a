"""Every route of the vault's contract, called by its owner and by somebody else."""

import msgspec
import pytest

from schemas.vault import api as views
from schemas.vault import files
from tests.support.responses import ok
from tests.support.vault import attach, save, tag

FILE = {"filename": "a.txt", "mimeType": "text/plain", "sizeBytes": 1, "kind": "file"}
MERGE = {"sourceTagIds": ["{spare}"], "targetTagId": "{tag}"}
COMPLETION = {"uploadId": "{upload}", "itemId": "{item}"}

ROUTES = [
    ("GET /auth/me", None, 200, None),
    ("PATCH /auth/me/profile", {"nickname": "N"}, 200, None),
    ("PATCH /auth/me/preferences", {"timezone": "Asia/Tokyo"}, 200, None),
    ("POST /items", {"rawText": "x", "enrich": False}, 201, views.Item),
    ("GET /items/pending", None, 200, views.PendingItems),
    ("GET /items/{item}", None, 200, views.Item),
    ("PATCH /items/{item}", {"title": "T"}, 200, views.PatchedItem),
    ("POST /items/{item}/retry", None, 409, None),
    ("DELETE /items/{item}", None, 409, None),
    ("GET /library", None, 200, views.LibraryPage),
    ("GET /search?q=note", None, 200, None),
    ("POST /search", {"query": "note"}, 200, None),
    ("GET /tags", None, 200, views.TagList),
    ("POST /tags", {"name": "new"}, 201, views.Tag),
    ("PATCH /tags/{tag}", {"color": "red"}, 200, views.Tag),
    ("POST /tags/merge", MERGE, 200, views.MergedTags),
    ("DELETE /tags/{tag}", None, 204, None),
    ("POST /uploads/initiate", FILE | {"itemId": "{item}"}, 201, files.InitiatedUpload),
    ("POST /uploads/complete", COMPLETION, 200, files.CompletedUpload),
    ("GET /uploads/{upload}", None, 200, files.Upload),
    ("DELETE /uploads/{upload}", None, 204, None),
    ("GET /items/{item}/attachments", None, 200, files.AttachmentList),
    ("GET /attachments/{attachment}/download_url", None, 200, files.Download),
    ("DELETE /attachments/{attachment}", None, 204, None),
]


@pytest.mark.parametrize(("route", "body", "status", "view"), ROUTES, ids=[r[0] for r in ROUTES])
def test_a_route_answers_its_owner_and_nobody_else(api, other_api, route, body, status, view):
    ids = {"tag": tag(api, "kept")["id"], "spare": tag(api, "spare")["id"]}
    item = save(api, tagIds=[ids["tag"]])
    attachment = attach(api, item)
    ids |= {"item": item["id"], "attachment": attachment["id"], "upload": attachment["uploadId"]}

    def call(client, ids):
        method, path = route.format(**ids).split()
        content = msgspec.json.encode(body).decode() if body else ""
        for name, id in ids.items():
            content = content.replace(f"{{{name}}}", id)
        return client.request(method, path, content=content)

    foreign = call(other_api, ids)
    if any(f"{{{name}}}" in f"{route} {body}" for name in ids):
        assert foreign.status_code == 404
        assert call(api, dict.fromkeys(ids, "no.such*id")).status_code == 404
    else:
        assert not any(id in foreign.text for id in ids.values())
    answer = ok(call(api, ids), status)
    if view:
        assert_same_fields(answer, msgspec.to_builtins(msgspec.convert(answer, view)))


def assert_same_fields(sent, declared):
    if isinstance(sent, dict):
        assert sent.keys() == declared.keys()
        for key in sent:
            assert_same_fields(sent[key], declared[key])
    elif isinstance(sent, list):
        for pair in zip(sent, declared, strict=True):
            assert_same_fields(*pair)
