"""Every read route that shows stored data, for everything that one user has."""

from tests.support.responses import ok

_BELOW = {
    "/user-personas": [],
    "/presets": [],
    "/llm-connections": [],
    "/mcp-servers": [],
    "/jobs": [],
    "/lorebooks": ["/entries", "/export"],
    "/characters": ["/prompt-presets", "/lorebooks", "/mcp-servers", "/avatar", "/export"],
    "/chats": [
        "/llm-config",
        "/history-config",
        "/messages?siblings=true",
        "/tree",
        "/runs",
        "/export",
        "/prompt-preview",
    ],
}


def paths_of(api):
    def ids(path):
        return [row["id"] for row in ok(api.get(path)) if not row.get("isReadOnly")]

    yield from ("/auth/me", "/tokens", "/tags", "/library", "/items/pending", "/approvals")
    yield from ("/search?q=tomato", "/search?q=%23garden")
    for collection, parts in _BELOW.items():
        yield collection
        for id in ids(collection):
            yield from (f"{collection}/{id}{part}" for part in ["", *parts])
    for chat in ids("/chats"):
        for run in ids(f"/chats/{chat}/runs"):
            yield from (f"/chats/{chat}/runs/{run}/{part}" for part in ("requests", "timeline"))
    for job in ids("/jobs"):
        for artifact in ok(api.get(f"/jobs/{job}"))["artifacts"]:
            yield f"/jobs/{job}/artifacts/{artifact['id']}"
    for item in ok(api.get("/library"))["items"] + ok(api.get("/items/pending"))["items"]:
        yield f"/items/{item['id']}"
        for attachment in ok(api.get(f"/items/{item['id']}/attachments"))["attachments"]:
            yield f"/uploads/{attachment['uploadId']}"
            yield f"/attachments/{attachment['id']}/download_url"
