"""Each page's `sh` blocks run as one script, for a new administrator, in token mode."""

import os
import shutil
import subprocess

import pytest

from tests.docs.pages import PAGES, examples_in, name_of
from tests.support import sillytavern
from tests.support.responses import ok
from tests.support.stack import ROOT, Stack, clean_environment
from tests.support.waiting import eventually

README = ROOT / "README.md"
NOTES = ROOT / "tests" / "notes" / "samples"
PRINTS = {
    "README.md": "behind the barometer",
    "chat.md": "language model",
    "importing-notes.md": '"kind":"notes"',
    "sandbox.md": r'"stdout": "2\n"',
    "search.md": "“The boiler was serviced in March.” [1]",
    "sillytavern.md": '"kind":"character"',
    "tools.md": '"toolCount":2',
    "vault.md": "READY_TO_CONFIRM",
}
"""What shows that a page's examples did what it says, beyond getting no error."""


class Reader:
    """Someone at a terminal beside `hearthlog up`."""

    def __init__(self, stack):
        self.stack, self.token = stack, stack.token

    def start_afresh(self):
        """Become the only user, so that no page builds on another's connections or notes."""
        api = self.stack.client(token=self.token)
        earlier = ok(api.get("/users"))
        made = ok(api.post("/users", json={"displayName": "Reader", "isAdmin": True}))
        self.token = made["token"]["token"]
        api = self.stack.client(token=self.token)
        for user in earlier:
            ok(api.delete(f"/users/{user['id']}"))
        eventually(lambda: len(ok(api.get("/users"))) == 1)

    def run(self, examples, home):
        helper = next(line for line in examples_in(README)[0].splitlines() if "api()" in line)
        script = "\n".join([helper, *examples]).replace("http://127.0.0.1:8000", self.stack.url)
        (home / ".curlrc").write_text('fail-with-body\nshow-error\nnoproxy = "*"\n')
        settings = {"HOME": home, "CURL_HOME": home, "HEARTHLOG_DATA_DIR": self.stack.data_dir}
        return subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            env=clean_environment(**self.stack.settings | settings, TOKEN=self.token),
            cwd=home,
            capture_output=True,
            text=True,
            timeout=150,
        )


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    if not os.environ.get("CI") and not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("install curl and jq to run the manual's examples")
    folder = tmp_path_factory.mktemp("manual")
    # The real uvx would download the server, which is installed here already.
    (folder / "uvx").write_text('#!/bin/sh\nexec "$@"\n')
    (folder / "uvx").chmod(0o755)
    path = f"{folder}{os.pathsep}{clean_environment()['PATH']}"
    with Stack(folder, AUTH_MODE="token", PATH=path) as stack:
        yield Reader(stack)


@pytest.fixture
def home(tmp_path):
    """With the files that the examples say a reader has."""
    shutil.copytree(NOTES, tmp_path / "Notes")
    shutil.copy(NOTES / "bookmarks.html", tmp_path)
    (tmp_path / "notes.zip").write_bytes(sillytavern.zipped({"Tides.md": b"The tide turns."}))
    (tmp_path / "Mira.png").write_bytes(sillytavern.png_card(ccv3=sillytavern.card()))
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=name_of)
def test_the_examples_run(reader, home, page):
    reader.start_afresh()
    result = reader.run(examples_in(page), home)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    assert PRINTS.get(page.name, "").replace(" ", "") in result.stdout.replace(" ", "")


def test_an_example_that_is_refused_fails(reader, home):
    result = reader.run(["id=$(api /characters --json '{}' | jq -r .id)", "true"], home)
    assert result.returncode != 0 and "422" in result.stderr
