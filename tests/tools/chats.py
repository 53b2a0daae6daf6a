"""A chat whose character has tools, and short ways to look at it."""

from tests.support.waiting import eventually
from tests.tools.servers import add_server


class ToolChat:
    def __init__(self, api, *servers, built_in=(), **config):
        self.api = api
        self.servers = [add_server(api, **server) for server in servers]
        character = self._post("/characters", name="Clerk", builtInTools=list(built_in))
        for server in self.servers:
            self._post(f"/characters/{character['id']}/mcp-servers", mcpServerId=server["id"])
        self.id = self._post("/chats", characterId=character["id"])["chat"]["id"]
        self.path = f"/chats/{self.id}"
        if config:
            api.patch(f"{self.path}/config", json=config).raise_for_status()

    def turn(self, content="Go on."):
        return self._post(f"{self.path}/turns", content=content)

    def start(self):
        headers = {"Prefer": "respond-async"}
        started = self.api.post(f"{self.path}/turns", json={"content": "Go on."}, headers=headers)
        return started.raise_for_status().json()

    def cancel(self):
        self._post(f"{self.path}/runs/{self.run['id']}/cancel")

    def ended(self):
        return eventually(lambda: (run := self.run)["status"] != "running" and run, timeout=60)

    def approvals(self):
        return self.api.get("/approvals", params={"chatId": self.id}).json()

    @property
    def run(self):
        return self.api.get(f"{self.path}/runs").raise_for_status().json()[0]

    @property
    def results(self):
        messages = self.api.get(f"{self.path}/messages").json()
        return [message for message in messages if message["role"] == "tool"]

    @property
    def errors(self):
        return [result["toolResults"].get("error") for result in self.results]

    def _post(self, path, **body):
        response = self.api.post(path, json=body)
        assert response.is_success, response.text
        return response.json()
