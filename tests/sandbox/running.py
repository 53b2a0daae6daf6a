"""Jobs, through the API."""


def submit(api, code, language="python", **fields):
    response = api.post("/jobs", json={"language": language, "code": code, **fields})
    assert response.status_code == 202, response.text
    return response.json()


def ended(api, job):
    job = api.get(f"/jobs/{job['id']}", params={"waitSecs": 50}).raise_for_status().json()
    assert job["exitCode"] is not None, job
    return job


def run(api, code, language="python", **fields):
    return ended(api, submit(api, code, language, **fields))


def download(api, artifact):
    return api.get(artifact["downloadUrl"].removeprefix("/api/v1"))
