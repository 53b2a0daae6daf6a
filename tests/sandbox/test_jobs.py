"""`/jobs`, through a running installation."""

import base64
import random

import pytest

from tests.sandbox.running import download, ended, run, submit
from tests.support.scripted_model import Call
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat

SLEEP = "sleep 300"


def test_a_job_gives_its_output_and_its_files(api):
    code = (
        "import sys; open('a.txt', 'w').write('héllo'); print(6 * 7); print('!', file=sys.stderr)"
    )
    job = run(api, code)
    assert (job["status"], job["exitCode"], job["error"]) == ("completed", 0, None)
    assert (job["stdout"], job["stderr"], job["warnings"]) == ("42\n", "!\n", [])
    assert job["createdAt"] <= job["startedAt"] <= job["finishedAt"]
    (artifact,) = job["artifacts"]
    assert (artifact["name"], artifact["sizeBytes"], artifact["itemId"]) == ("a.txt", 6, None)
    file = download(api, artifact)
    assert file.content == "héllo".encode()
    assert file.headers["content-disposition"].startswith("attachment")
    assert [each["id"] for each in api.get("/jobs").json()] == [job["id"]]


def test_a_failure_keeps_its_exit_code_and_any_bytes_become_text(api):
    job = run(api, "printf 'a\\0b\\377'\r\necho oh > /dev/stderr\r\nexit 3\r\n", "shell")
    assert (job["status"], job["exitCode"], job["stderr"]) == ("failed", 3, "oh\n")
    assert job["stdout"] == "a\ufffdb\ufffd"


def test_files_go_in_and_only_new_or_changed_ones_come_out(api):
    data = random.Random(0).randbytes(1_300_000)
    files = [
        {"name": "in/data.bin", "content": base64.encodebytes(data).decode(), "encoding": "base64"},
        {"name": "log", "content": ""},
    ]
    job = run(api, "mkdir 出; cp in/data.bin '出/a b'; echo more >> log", "shell", files=files)
    made = {each["name"]: download(api, each).content for each in job["artifacts"]}
    assert made == {"log": b"more\n", "出/a b": data}
    assert run(api, "import helper", files={"helper.py": "print('hi')"})["stdout"] == "hi\n"


@pytest.mark.parametrize(
    "fields",
    [
        {"language": "cobol"},
        {"code": "#" * 200_001},
        {"timeoutSecs": 0},
        {"timeoutSecs": 601},
        {"network": True},
        *({"files": {name: ""}} for name in ("../up", "/absolute", "a//b", "", "a\nb", "x" * 256)),
        {"files": {"a": "", "a/b": ""}},
        {"files": [{"name": "a", "content": ""}] * 2},
        {"files": [{"name": "a", "content": "not base64!", "encoding": "base64"}]},
        {"files": {str(number): "" for number in range(101)}},
        {"files": {"large": "x" * (10 * 2**20 + 1)}},
    ],
    ids=lambda fields: str(fields)[:40],
)
def test_bad_input_is_refused(api, fields):
    refused = api.post("/jobs", json={"language": "python", "code": ""} | fields)
    assert refused.status_code == 422
    assert next(iter(fields)) in refused.json()["error"]["message"]


def test_a_resend_runs_once(api):
    api.headers["Idempotency-Key"] = "once"
    first = run(api, "import uuid; print(uuid.uuid4())", files={"a": "b"})
    assert submit(api, "import uuid; print(uuid.uuid4())", files={"a": "b"}) == first


def test_a_job_has_no_exit_code_until_it_is_canceled(api):
    url = f"/jobs/{submit(api, SLEEP, 'shell')['id']}"
    eventually(lambda: api.get(url).json()["status"] == "running")
    assert api.get(url, params={"waitSecs": 0.1}).json()["exitCode"] is None
    canceled = api.post(f"{url}/cancel").json()
    assert (canceled["status"], canceled["exitCode"]) == ("canceled", 137)
    assert api.post(f"{url}/cancel").json() == canceled


def test_more_jobs_than_places_all_end(api):
    jobs = [submit(api, f"echo {number}", "shell") for number in range(10)]
    assert [ended(api, job)["stdout"] for job in jobs] == [f"{number}\n" for number in range(10)]


def test_one_users_long_jobs_leave_a_place_for_another(api, other_api):
    long_jobs = [submit(api, SLEEP, "shell", timeoutSecs=300) for _ in range(5)]
    try:
        eventually(lambda: sum(job["status"] == "running" for job in api.get("/jobs").json()) >= 3)
        assert run(other_api, "echo mine", "shell")["stdout"] == "mine\n"
    finally:
        for job in long_jobs:
            api.delete(f"/jobs/{job['id']}")


def test_an_artifact_enters_the_vault_only_by_promotion(api):
    job = run(api, "echo Moonrise at nine > a.md; printf '\\211PNG\\0' > b.png", "shell")
    assert api.get("/library").json()["items"] == []
    text, image = (f"/jobs/{job['id']}/artifacts/{a['id']}/promote" for a in job["artifacts"])
    promoted = api.post(text).json()
    assert api.post(text).json() == promoted == ended(api, job)["artifacts"][0]
    picture = api.post(image).json()
    api.delete(f"/jobs/{job['id']}")
    note = api.get(f"/items/{promoted['itemId']}").json()
    assert (note["title"], note["rawText"]) == ("a.md", "Moonrise at nine")
    (attachment,) = api.get(f"/items/{picture['itemId']}").json()["attachments"]
    link = api.get(f"/attachments/{attachment['id']}/download_url").json()["downloadUrl"]
    assert api.get(link).content == b"\x89PNG\0"
    assert len(api.get("/library").json()["items"]) == 2


def test_an_artifact_whose_item_was_erased_can_be_promoted_again(api):
    job = run(api, "echo again > a.txt", "shell")
    url = f"/jobs/{job['id']}/artifacts/{job['artifacts'][0]['id']}/promote"
    item = f"/items/{api.post(url).json()['itemId']}"
    api.patch(item, json={"action": "discard"}).raise_for_status()
    api.delete(item).raise_for_status()
    assert api.get(f"/items/{api.post(url).json()['itemId']}").json()["rawText"] == "again"


def test_foreign_and_deleted_jobs_are_not_found(api, other_api):
    job = run(api, "touch empty", "shell")
    url = f"/jobs/{job['id']}"
    file = f"{url}/artifacts/{job['artifacts'][0]['id']}"
    assert (api.get(file).content, api.get(f"{url}/artifacts/none").status_code) == (b"", 404)

    def statuses(client):
        reads = [client.get(url, params={"waitSecs": 5}), client.get(file)]
        writes = [client.post(f"{url}/cancel"), client.post(f"{file}/promote"), client.delete(url)]
        return {response.status_code for response in reads + writes}

    assert (statuses(other_api), other_api.get("/jobs").json()) == ({404}, [])
    assert api.delete(url).status_code == 204
    assert statuses(api) == {404}


def test_a_character_runs_code_as_a_job_of_its_owner(api, model):
    model.connect(api)
    model.queue(Call("run_code", {"code": "print(2 ** 100)"}), "Done.")
    ToolChat(api, built_in=["run_code"], toolCallTimeoutMs=60_000).turn()
    (job,) = api.get("/jobs").json()
    told = next(each["content"] for each in model.requests[1].messages if each["role"] == "tool")
    assert str(2**100) in told
    assert job["id"] in told


def test_canceling_the_turn_cancels_its_job(api, model):
    model.connect(api)
    model.queue(Call("run_code", {"language": "shell", "code": SLEEP, "timeoutSecs": 300}))
    chat = ToolChat(api, built_in=["run_code"], toolCallTimeoutMs=60_000)
    chat.start()
    (job,) = eventually(lambda: api.get("/jobs").json())
    chat.cancel()
    assert ended(api, job)["status"] == "canceled"
