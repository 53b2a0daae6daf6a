import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

pytest.register_assert_rewrite("tests.console.visitor")

from tests.console.visitor import PATIENCE_MS, Visitor  # noqa: E402

AXE = Path(__file__).with_name("axe")


def program(*names):
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    assert not os.environ.get("CI"), f"CI needs {names[0]}"
    pytest.skip(f"{names[0]} is not installed, so the console's browser tests did not run")


# Playwright holds the thread's event loop, which asynchronous tests in other files need back.
@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def axe():
    script = AXE / "node_modules/axe-core/axe.min.js"
    if not script.exists():
        install = [program("npm"), "install", "--no-package-lock", "--ignore-scripts", "--no-audit"]
        subprocess.run(install, cwd=AXE, check=True)
    return script.read_text()


@pytest.fixture
def visit(browser, axe):
    """Opens a fresh browser profile on a stack. The test fails if its console shows an error."""
    with ExitStack() as visitors:
        yield lambda stack, **options: visitors.enter_context(
            Visitor(browser, axe, stack.url, **options)
        )


@pytest.fixture
def visitor(visit, stack, api):
    """Signed in as the user of `api`."""
    return visit(stack).as_user_of(api)
