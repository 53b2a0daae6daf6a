"""A user who is no administrator and has one of everything, each made when first asked for."""

import re
import uuid
from contextlib import contextmanager
from functools import cached_property

from tests.sandbox.running import run
from tests.support import sillytavern, vault
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.waiting import eventually

# A parameter or field has the id of its own name, unless it is here.
_ALIASES = {
    "character-lorebooks/link_id": "book_link_id",
    "character-mcp-servers/link_id": "server_link_id",
    "prompt-presets/entry_id": "stack_entry_id",
    "stack/entry_id": "stack_entry_id",
    "mcp_server_id": "server_id",
    "llm_connection_id": "connection_id",
    "user_persona_id": "persona_id",
    "target_tag_id": "tag_id",
    "added_tag_id": "tag_id",
    "source_tag_id": "spare_tag_id",
}
PARAMETER = re.compile(r"([\w-]*)/{(\w+)(?::\w+)?}")


def id_name(field, after=""):
    """The attribute of a World for a path's parameter or a body's field, or None."""
    name = re.sub(r"[A-Z]", lambda found: f"_{found[0].lower()}", field).removesuffix("s")
    name = _ALIASES.get(f"{after}/{name}") or _ALIASES.get(name, name)
    return name if name.endswith("_id") and hasattr(World, name) else None


class World:
    def __init__(self, site):
        self.site = site
        added = ok(site.admin.post("/users", json={"displayName": "Tester"}))
        self.owner, self.token = added["user"]["id"], added["token"]["token"]
        self.api = site.stack.client(token=self.token)

    def all_ids(self):
        return [getattr(self, name) for name in vars(World) if name.endswith("_id")]

    def make(self, path, **body):
        return ok(self.api.post(path, json=body))["id"]

    @contextmanager
    def as_administrator(self):
        """Only an administrator may aim a connection or a server at loopback."""
        self._set_rights(True)
        try:
            yield
        finally:
            self._set_rights(False)

    def _set_rights(self, is_admin):
        ok(self.site.admin.patch(f"/users/{self.owner}", json={"isAdmin": is_admin}))
        eventually(lambda: self.api.get("/users?limit=1").is_success == is_admin)

    @cached_property
    def token_id(self):
        return self.make("/tokens", name="Spare")

    @cached_property
    def connection_id(self):
        with self.as_administrator():
            return self.site.model.connect(self.api)["id"]

    @cached_property
    def server_id(self):
        with self.as_administrator():
            return self.make("/mcp-servers", name="Echo", url=f"{self.site.echo_url}/mcp")

    @cached_property
    def character_id(self):
        id = self.make("/characters", name="Ada")
        ok(self.api.put(f"/characters/{id}/avatar", content=sillytavern.picture()))
        return id

    @cached_property
    def persona_id(self):
        return self.make("/user-personas", name="Sam")

    @cached_property
    def preset_id(self):
        return self.make("/presets", title="Style", content="Be brief.")

    @cached_property
    def stack_entry_id(self):
        return self.make(f"/characters/{self.character_id}/prompt-presets", presetId=self.preset_id)

    @cached_property
    def lorebook_id(self):
        return self.make("/lorebooks", name="Atlas")

    @cached_property
    def entry_id(self):
        return self.make(f"/lorebooks/{self.lorebook_id}/entries", keywords=["a"], content="A.")

    @cached_property
    def book_link_id(self):
        return self.make(f"/characters/{self.character_id}/lorebooks", lorebookId=self.lorebook_id)

    @cached_property
    def server_link_id(self):
        return self.make(f"/characters/{self.character_id}/mcp-servers", mcpServerId=self.server_id)

    @cached_property
    def chat_id(self):
        id = ok(self.api.post("/chats", json={"characterId": self.character_id}))["chat"]["id"]
        ChatClient(self.api, id).say("Hello")
        return id

    @cached_property
    def message_id(self):
        return ChatClient(self.api, self.chat_id).get("/messages")[-1]["id"]

    @cached_property
    def run_id(self):
        return ChatClient(self.api, self.chat_id).get("/runs")[-1]["id"]

    @cached_property
    def approval_id(self):
        chat = ChatClient.create(self.api)
        self.make(f"/characters/{chat.character_id}/mcp-servers", mcpServerId=self.server_id)
        chat.start("Call echo")
        return eventually(lambda: ok(self.api.get("/approvals")))[0]["id"]

    @cached_property
    def tag_id(self):
        return vault.tag(self.api, uuid.uuid4().hex)["id"]

    @cached_property
    def spare_tag_id(self):
        return vault.tag(self.api, uuid.uuid4().hex)["id"]

    @cached_property
    def item_id(self):
        return vault.save(self.api)["id"]

    @cached_property
    def _attachment(self):
        return vault.attach(self.api, {"id": self.item_id})

    @property
    def attachment_id(self):
        return self._attachment["id"]

    @property
    def upload_id(self):
        return self._attachment["uploadId"]

    @cached_property
    def _job(self):
        return run(self.api, "open('made.txt', 'w').write('Made.')")

    @property
    def job_id(self):
        return self._job["id"]

    @property
    def artifact_id(self):
        return self._job["artifacts"][0]["id"]
