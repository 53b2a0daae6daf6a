import json
import re
import socket
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.tools import ServerConfig, ServerSecrets
from services.tools.arguments import faults_in
from services.tools.naming import name_for_model
from services.tools.outcomes import outcome_of, text_result
from services.tools.secrets import secret_values
from shared.redaction import Redactor


def named(servers):
    """Each tool's own name, by the name that the model sees."""
    names = {}
    for server_id, tools in servers:
        for tool in tools:
            names[name_for_model(server_id, tool, names)] = tool
    return names


def redactor_for(**secrets):
    return Redactor(secret_values(ServerSecrets(**secrets)))


tool_names = st.builds(
    lambda pad, name: "x" * pad + name,
    st.sampled_from([0, 50, 60, 120]),
    st.text("ab._/ é", min_size=1, max_size=4),
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.lists(tool_names, unique=True, max_size=8), max_size=4))
def test_names_are_legal_never_collide_and_end_in_the_tools_own(servers):
    names = named((f"s{n}", tools) for n, tools in enumerate(servers))
    assert len(names) == sum(map(len, servers))
    for name, own in names.items():
        assert re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name)
        assert name.endswith(re.sub(r"[^A-Za-z0-9_-]", "_", own)[-53:])


def test_a_name_does_not_depend_on_what_else_is_offered():
    among = named([("t", ["a.b"]), ("s", ["a_b", "a.b"])])
    assert list(among)[-1:] == list(named([("s", ["a.b"])]))


def test_a_long_name_is_kept_whole_where_it_fits():
    assert name_for_model("s", "n" * 60, ()) == "mcp_" + "n" * 60


@pytest.mark.parametrize(
    ("policy", "asks_for_read_only", "asks_otherwise"),
    [("never", False, False), ("unsafe", False, True), ("always", True, True)],
)
def test_approval_policies(policy, asks_for_read_only, asks_otherwise):
    config = ServerConfig(name="s", approval=policy)
    assert config.asks_before(read_only=True) == asks_for_read_only
    assert config.asks_before(read_only=False) == asks_otherwise


def test_a_structured_result_alone_is_given_as_json():
    result = {"content": [], "structuredContent": {"n": 1}, "isError": False}
    assert outcome_of(result, 100).content == '{"n":1}'


def test_long_text_is_cut_for_the_model_and_a_huge_result_is_not_kept():
    long = outcome_of(text_result("x" * 1100), 100)
    assert long.content == "x" * 100 + "\n[1,000 more characters were cut]"
    assert long.results == text_result("x" * 1100)
    huge = outcome_of(text_result("x" * 3_000_000), 100)
    assert huge.results == text_result(huge.content) | {"truncated": True}


def test_a_secret_is_redacted_however_it_is_spelled():
    password = 'p@ss "wörd"/1'
    redactor = redactor_for(
        env={"ANYTHING": password, "DB": "postgres://me:hunter2hunter@db/x", "PASS": "1234"},
        headers={"Authorization": "Bearer abc.def"},
        query="key=a%2Bb-c",
    )
    for echo in (password, quote(password, safe=""), json.dumps(password)[1:-1], "hunter2hunter"):
        assert redactor.text(f"<{echo}>") == "<[redacted]>"
    assert redactor.json({"abc.def": [1234, "a+b-c", 5]}, keys=True) == {
        "[redacted]": ["[redacted]", "[redacted]", 5]
    }


def test_ordinary_settings_are_left_in_results():
    env = {"TZ": "Europe/Paris", "DEBUG": "1", "NOTES_DIR": "/srv/notes"}
    text = "1 file in /srv/notes, Europe/Paris"
    assert redactor_for(env=env).text(text) == text


def test_arguments_are_checked_with_the_place_of_each_fault():
    schema = {"properties": {"n": {"$ref": "#/$defs/n"}}, "$defs": {"n": {"type": "integer"}}}
    assert faults_in({"n": 1}, schema) == []
    assert faults_in({"n": "1"}, schema) == ["$.n: '1' is not of type 'integer'"]


def test_a_schema_can_neither_stall_the_check_nor_make_it_fetch():
    slow = {"properties": {"s": {"pattern": "^(a+)+$"}}}
    assert "takes too long" in faults_in({"s": "a" * 32 + "!"}, slow)[0]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        remote = {"$ref": f"http://127.0.0.1:{listener.getsockname()[1]}/schema"}
        assert "cannot be used" in faults_in({}, remote)[0]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
