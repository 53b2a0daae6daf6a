"""Saving notes and searching them, as a client does."""


def save(api, text, *, tags=(), **edits):
    response = api.post("/items", json={"rawText": text, "enrich": False})
    assert response.status_code == 201, response.text
    item_id = response.json()["id"]
    if tags or edits:
        edit(api, item_id, tags=list(tags), **edits)
    return item_id


def edit(api, item_id, **fields):
    response = api.patch(f"/items/{item_id}", json=fields)
    assert response.status_code == 200, response.text


def matching(api, q, **parameters):
    response = api.get("/search", params={"q": q, **parameters})
    assert response.status_code == 200, response.text
    return [item["id"] for item in response.json()["items"]]


def search(api, query, **fields):
    response = api.post("/search", json={"query": query, **fields})
    assert response.status_code == 200, response.text
    return response.json()


def ranking(api, query, mode="keyword", **fields):
    result = search(api, query, mode=mode, answer=False, **fields)
    assert result["mode"] == mode, result["notice"]
    return [each["itemId"] for each in result["evidence"]]
