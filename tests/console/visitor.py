"""A person at the console, in a real browser."""

import re

from playwright.sync_api import expect

PATIENCE_MS = 30_000
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}

_DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    for (const type of ["dragover", "drop"]) {
        const event = new DragEvent(type, { dataTransfer, bubbles: true, cancelable: true });
        document.querySelector("main").dispatchEvent(event);
    }
}"""
_AUDIT = """async () => (await axe.run({ resultTypes: ["violations"], preload: false })).violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`))"""
_OVERFLOWING = """[...document.querySelectorAll("html, main, #sheet, #scroller")]
    .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.id)"""


class Visitor:
    def __init__(self, browser, axe, url, **options):
        self._axe, self._url = axe, url
        self._context = browser.new_context(base_url=url, reduced_motion="reduce", **options)
        self._context.set_default_timeout(PATIENCE_MS)
        self.page = self._context.new_page()
        self.sheet = self.page.locator("#sheet")
        self.errors = []
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", self._note_request)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.close()
        assert self.errors == []

    def as_user_of(self, api):
        answer = self.page.request.post("/sign-in", data={"name": api.headers["X-Dev-User-Id"]})
        assert answer.status == 204
        return self

    def button(self, name, role="button"):
        """The last of that name: in the sheet if it is open, and in a chat the newest."""
        return self.page.get_by_role(role, name=name, exact=True).last

    def press(self, name, role="button"):
        self.button(name, role).click()

    def field(self, name):
        return self.page.get_by_label(name, exact=True).or_(self.button(name, "textbox")).last

    def say(self, text):
        expect(self.button("Send")).to_be_visible()
        self.field("Message").fill(text)
        self.press("Send")

    def confirm(self):
        self.page.locator("#question [value=yes]").click()

    def sees(self, text, within="body"):
        expect(self.page.locator(within)).to_contain_text(text, use_inner_text=True)

    def drop(self, name, content):
        self.page.evaluate(_DROP, [name, list(content)])

    def was_refused(self, status):
        """Chromium and htmx log each refusal, and this one was meant."""
        logged = re.compile(rf"(status of|Status Error Code) {status}\b")
        assert any(map(logged.search, self.errors))
        self.errors[:] = [each for each in self.errors if not logged.search(each)]

    def audit(self):
        """No serious finding of axe-core, and nothing wider than the window."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(f"() => {{ {self._axe} }}")
        assert self.page.evaluate(_AUDIT) == []
        assert self.page.evaluate(_OVERFLOWING) == []

    def _note_message(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def _note_request(self, request):
        if not request.url.startswith(self._url):
            self.errors.append(f"An outside request: {request.url}")
