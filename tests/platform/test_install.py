"""Installed outside the checkout, as root and as an ordinary user, `hearthlog up` serves."""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from uv import find_uv_bin

from tests.support.stack import ROOT, Stack

IS_ROOT = os.geteuid() == 0
SOURCES = ("projections", "schemas", "services", "shared")


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working files as a repository, so that uncommitted changes are tested too."""
    folder = tmp_path_factory.mktemp("repository")
    for name in SOURCES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ROOT.iterdir():
        if file.is_file() and not file.name.startswith("."):
            shutil.copy(file, folder)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Test"]):
        run(*git, *arguments, cwd=folder)
    return folder


@pytest.fixture
def public_folder():
    """pytest's own folders are closed to other users."""
    with tempfile.TemporaryDirectory(prefix="hearthlog-test-") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


def install(requirement, folder, python=sys.executable):
    uv, lock = find_uv_bin(), ROOT / "requirements.lock"
    run(uv, "venv", "--python", python, "venv", cwd=folder)
    run(uv, "pip", "install", "--python", "venv", "--constraint", lock, requirement, cwd=folder)
    return folder / "venv" / "bin" / "hearthlog"


def assert_serves(stack):
    api = stack.client(token=stack.token)
    api.post("/characters", json={"name": "Mira"}).raise_for_status()
    assert "Mira" in api.get("/characters").text


def python_for_anyone(folder):
    """Root's interpreter may be in root's home, so another user gets a copy of it."""
    if not Path(sys.base_prefix).is_relative_to(Path.home()):
        return sys.executable
    unneeded = shutil.ignore_patterns("site-packages", "test", "*.a", "*.opt-?.pyc", "include")
    shutil.copytree(sys.base_prefix, folder / "python", symlinks=True, ignore=unneeded)
    return folder / "python" / "bin" / "python3"


def test_from_a_git_url(repository, tmp_path):
    hearthlog = install(f"git+{repository.as_uri()}", tmp_path)
    with Stack(tmp_path, command=[hearthlog, "up"], AUTH_MODE=None) as stack:
        assert_serves(stack)


def test_from_a_wheel_as_an_ordinary_user(repository, public_folder):
    run(find_uv_bin(), "build", "--wheel", "--out-dir", public_folder, cwd=repository)
    (wheel,) = public_folder.glob("*.whl")
    python = python_for_anyone(public_folder) if IS_ROOT else sys.executable
    command = [install(wheel, public_folder, python), "up"]
    home = public_folder / "home"
    home.mkdir()
    if IS_ROOT:
        user = pwd.getpwnam("nobody")
        os.chown(home, user.pw_uid, user.pw_gid)
        as_user = [f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups"]
        command = ["setpriv", *as_user, *command]
    libraries = public_folder / "python" / "lib"
    options = {"AUTH_MODE": None, "HOME": home, "LD_LIBRARY_PATH": libraries}
    with Stack(home, command=command, **options) as stack:
        assert stack.data_dir.stat().st_uid != 0
        assert_serves(stack)
        assert_serves(stack.restart())
