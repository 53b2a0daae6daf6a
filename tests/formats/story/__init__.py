"""One use of every feature, so that the log comes to hold every type of event.

What is deleted is erased from the log, so changes are made to things that stay.
"""

import os
import signal
from contextlib import contextmanager

from tests.support.responses import ok


class Story:
    def __init__(self, stack, model):
        self.stack, self.model = stack, model
        self.tokens = {"admin": stack.token}
        self.api = stack.client(token=stack.token)
        self.facts = {}
        self.unlisted = []
        """Paths that no list leads to, such as those of deleted things."""

    def post(self, path, /, **body):
        return ok(self.api.post(path, json=body))

    def patch(self, path, /, **body):
        return ok(self.api.patch(path, json=body))

    def delete(self, path):
        ok(self.api.delete(path))

    def erase(self, path):
        self.delete(path)
        self.unlisted.append(path)

    def import_file(self, name, content, **query):
        return ok(self.api.post("/imports", params={"filename": name, **query}, content=content))

    def cli(self, *arguments):
        result = self.stack.cli(*arguments)
        assert result.returncode == 0, result.stderr

    @contextmanager
    def paused(self, role):
        pid = self.stack.pids[role]
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)
