"""Starting, supervising and stopping."""

import os
import re
import signal
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil
import pytest

from shared.extensions import ROLES
from tests.support.chats import ChatClient
from tests.support.scripted_model import Gate, Reply
from tests.support.stack import Stack
from tests.support.waiting import eventually


def family(stack):
    up = psutil.Process(stack.process.pid)
    return [up, *up.children(recursive=True)]


def alive(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_alive(process)]


def create_character(stack, name):
    stack.client("ann").post("/characters", json={"name": name}).raise_for_status()


def assert_has_character(stack, name):
    assert name in stack.client("ann").get("/characters").text


def test_the_one_link_signs_in_and_ctrl_c_leaves_nothing_running(tmp_path):
    with Stack(tmp_path, AUTH_MODE=None) as stack:
        assert re.findall(r"http://\S+", stack.logs()) == [
            f"{stack.url}/sign-in#token={stack.token}"
        ]
        assert stack.client(token=stack.token).get("/characters").status_code == 200
        assert {"nats", "postgres", *ROLES} <= stack.pids.keys()
        assert stat.S_IMODE(stack.data_dir.stat().st_mode) == 0o700
        processes = family(stack)
        listening = {
            connection.laddr.ip
            for name, pid in stack.pids.items()
            if name != "postgres"  # It runs as another user, whose sockets may be hidden.
            for connection in psutil.Process(pid).net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}

        assert stack.stop(signal.SIGINT) == 0
        assert alive(processes) == []
        assert "Traceback" not in stack.logs()


def test_whatever_dies_is_started_again(tmp_path):
    with Stack(tmp_path) as stack:
        create_character(stack, "Mira")
        for name in ("nats", "postgres", "sandbox", *ROLES):
            stack.kill(name)

        def serves():
            try:
                assert_has_character(stack, "Mira")
            except httpx.TransportError:
                return False
            return True

        eventually(serves)


@pytest.mark.parametrize("victims", ["up", "everything"])
def test_it_starts_cleanly_after_kill_9(tmp_path, victims):
    with Stack(tmp_path) as stack:
        create_character(stack, "Mira")
        processes = family(stack)
        for pid in stack.pids.values() if victims == "everything" else [stack.process.pid]:
            # Frozen first, so that none of them gets to shut down in good order.
            os.kill(pid, signal.SIGSTOP)
        for process in reversed(alive(processes)) if victims == "everything" else processes[:1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        stack.process.wait()

        stack.start()
        assert_has_character(stack, "Mira")
        eventually(lambda: not alive(processes))


def test_a_stop_during_the_start_leaves_nothing_running(tmp_path):
    stack = Stack(tmp_path)
    stack.launch()
    try:
        eventually(lambda: stack.running and "postgres" in stack.pids, interval=0.005)
        processes = family(stack)
    finally:
        status = stack.stop()
    assert status == 0
    assert alive(processes) == []


def test_run_adds_a_gateway_to_a_running_up(stack):
    gateway = stack.run("gateway")
    stack.client("runner", url=gateway.url).post("/characters", json={"name": "Far"})
    assert "Far" in stack.client("runner").get("/characters").text
    assert gateway.stop() == 0


def test_up_uses_the_servers_that_a_dot_env_file_names(tmp_path, nats_url, database_url):
    lines = f'\ufeffNATS_URL={nats_url}\r\nDATABASE_URL="{database_url}"\r\nLOG_LEVEL=debug\r\n'
    (tmp_path / ".env").write_bytes(lines.encode())
    with Stack(tmp_path) as stack:
        assert not {"nats", "postgres"} & stack.pids.keys()
        create_character(stack, "Mira")
        assert_has_character(stack, "Mira")
        assert '"commit"' in stack.logs()
        assert "INSERT" not in stack.logs()


def test_a_stop_lets_a_running_step_finish_and_its_client_hear_of_it(tmp_path, model):
    model.queue(Reply("Almost ", gate := Gate(), "done."))
    with Stack(tmp_path, **model.settings) as stack, ThreadPoolExecutor() as pool:
        reply = pool.submit(ChatClient.create(stack.client()).say, "Hello")
        gate.reached.wait()
        idle_worker = psutil.Process(stack.pids["tools"])
        stack.process.terminate()
        eventually(lambda: not alive([idle_worker]))
        gate.open()
        assert reply.result()["content"] == "Almost done."
        assert stack.process.wait(60) == 0


def test_a_second_signal_stops_at_once_and_the_step_resumes_later(tmp_path, model):
    model.queue(Reply("Never ", gate := Gate()), "Second try.")
    with Stack(tmp_path, **model.settings) as stack:
        chat = ChatClient.create(stack.client())
        run = chat.start("Hello")
        gate.reached.wait()

        def has_stopped():
            stack.process.send_signal(signal.SIGINT)
            return stack.process.poll() is not None

        eventually(has_stopped, timeout=25, interval=0.3)
        stack.start()
        chat.ended(run)
        assert chat.texts() == ["Hello", "Second try."]
