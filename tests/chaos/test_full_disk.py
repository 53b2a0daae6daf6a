"""A real full disk: the data folder on a small tmpfs, in a mount namespace of its own."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.stack import HEARTHLOG, Stack
from tests.support.waiting import eventually

# Not as root, so that Postgres needs no second user.
UNSHARE = ["unshare", "--user", "--map-user=1000", "--map-group=1000", "--keep-caps", "--mount"]
MOUNT = 'mount -t tmpfs -o size=192m,mode=700 tmpfs data && exec "$@"'


class SmallDiskStack(Stack):
    def launch(self):
        super().launch()
        self.data_dir = Path(f"/proc/{self.process.pid}/root{self.data_dir}")


def can_mount(directory):
    trial = [*UNSHARE, "sh", "-c", MOUNT, "sh", "true"]
    try:
        return subprocess.run(trial, cwd=directory, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def test_writes_are_refused_while_the_disk_is_full_and_resume_by_themselves(tmp_path):
    (tmp_path / "data").mkdir()
    if not can_mount(tmp_path):
        assert not os.environ.get("CI"), "This test needs user namespaces."
        pytest.skip("needs user namespaces")

    def save(name):
        note = {"rawText": f"{name} {'x' * 9000}", "enrich": False}
        return api.post("/items", json=note, headers={"Idempotency-Key": name})

    command = [*UNSHARE, "sh", "-c", MOUNT, "sh", *HEARTHLOG, "up"]
    with SmallDiskStack(tmp_path, command=command, JOBS_ENABLED=False) as stack:
        api = stack.client()
        assert save("before").status_code == 201
        filler = stack.data_dir / "filler"
        with pytest.raises(OSError, match="No space"), filler.open("wb") as file:
            for _ in range(200):
                file.write(bytes(1 << 20))
        refused = save("during")
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
        assert "disk is full" in refused.json()["error"]["message"]
        # `up` cannot note the new process anywhere, and must carry on.
        os.kill(stack.pids["llm"], 9)
        eventually(lambda: "process_died" in stack.logs())
        filler.unlink()
        eventually(lambda: save("during").status_code == 201, timeout=60)
        library = eventually(lambda: api.get("/library").json().get("items"))
        assert [item["rawText"].split()[0] for item in library] == ["during", "before"]
