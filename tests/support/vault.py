"""Shorthands for a client of the vault."""

import httpx

from tests.support.responses import ok
from tests.support.waiting import eventually


def refused(response, status, code):
    """The error's details."""
    error = ok(response, status)["error"]
    assert (error["code"], error["requestId"]) == (code, response.headers["x-request-id"])
    return error["details"]


def save(api, text="A note", **fields):
    return ok(api.post("/items", json={"rawText": text, "enrich": False, **fields}), 201)


def capture(api, text="Tomatoes need compost. Water the tomatoes daily.", **fields):
    return ok(api.post("/items", json={"rawText": text, **fields}), 201)


def fetch(api, item):
    return ok(api.get(f"/items/{item['id']}"))


def settled(api, item):
    """The item, once it is no longer ENRICHING."""
    return eventually(lambda: (now := fetch(api, item))["status"] != "ENRICHING" and now)


def patch(api, item, **fields):
    return api.patch(f"/items/{item['id']}", json=fields)


def tag(api, name):
    return api.post("/tags", json={"name": name}).raise_for_status().json()


def library(api):
    rows, cursor = [], ""
    while cursor is not None:
        page = ok(api.get("/library", params={"limit": 100, "cursor": cursor}))
        rows += page["items"]
        cursor = page["pagination"]["cursor"]
    return rows


def names(tags):
    return [each["name"] for each in tags]


def anonymously(method, url, **options):
    return httpx.request(method, url, trust_env=False, verify=False, **options)


def initiate(api, data=b"hello", **fields):
    body = {"filename": "a.txt", "mimeType": "text/plain", "sizeBytes": len(data), "kind": "file"}
    return api.post("/uploads/initiate", json=body | fields)


def complete(api, upload, item):
    return api.post(
        "/uploads/complete", json={"uploadId": upload["uploadId"], "itemId": item["id"]}
    )


def attach(api, item, data=b"hello", **fields):
    upload = ok(initiate(api, data, **fields), 201)
    url, headers = upload["presignedPutUrl"], upload["headersToInclude"]
    ok(anonymously("PUT", url, content=data, headers=headers), 200)
    return ok(complete(api, upload, item), 200)["attachment"]


def download(api, attachment, **query):
    url = ok(api.get(f"/attachments/{attachment['id']}/download_url", params=query))["downloadUrl"]
    return anonymously("GET", url)
