"""The example plugin, built and installed as a user would."""

import subprocess
import sys

from tests.support.scripted_model import Call
from tests.support.stack import HEARTHLOG, ROOT, Stack, clean_environment
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat


def test_the_example_adds_a_route_projection_worker_tool_setting_and_command(tmp_path, model):
    site, example = tmp_path / "site", ROOT / "docs/examples/word_count"
    install = ["pip", "install", "--python", sys.executable, "--target", site, example]
    subprocess.run([sys.executable, "-m", "uv", *install], check=True)
    with Stack(tmp_path / "stack", PYTHONPATH=site, WORD_GOAL=100, **model.settings) as stack:
        api = stack.client()
        ToolChat(api).turn("Five words in one chat.")
        eventually(lambda: api.get("/word-count").json() == {"words": 5, "goal": 100})

        chat = ToolChat(api, built_in=["word_count"])
        chat.turn("Two more.")
        eventually(lambda: api.get("/word-count").json()["words"] == 7)
        model.queue(Call("word_count"))
        retry = f"{chat.path}/messages/{chat.run['userMessageId']}/retry"
        api.post(retry).raise_for_status()
        assert chat.results[0]["content"] == '{"words":7,"goal":100}'

        user_id = api.get("/auth/me").json()["id"]
        assert stack.cli("word-count", user_id).stdout == "7 of 100 words\n"
        assert "word-count" in stack.cli("--help").stdout

        # Its events stay in the log, and must not trouble a service that no longer knows them.
        stack.restart(PYTHONPATH=None)
        assert api.get("/word-count").status_code == 404
        chat.turn()
        assert chat.run["warnings"] == ["There is no built-in tool named word_count."]


def test_a_plugin_that_fails_to_load_is_named(tmp_path):
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hearthlog.extensions]\nfaulty = nowhere:register\n")
    result = subprocess.run(
        [*HEARTHLOG, "up", "--data-dir", tmp_path / "data", "--port", "0"],
        env=clean_environment(PYTHONPATH=tmp_path),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "The plugin faulty failed to load" in result.stderr
    assert "Traceback" not in result.stderr
