"""A user at the console."""

import re
import time
from contextlib import contextmanager

from playwright.sync_api import expect

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)

# Chromium itself logs every refused request, whatever the page then does about it.
_REFUSAL = re.compile(r"Failed to load resource: the server responded with a status of (\d+)")

# The console hears of a new address a moment after the click. A test can be quicker than that.
_MARK_LEAVING = """window.navigation?.addEventListener("navigate", ({ hashChange }) => {
  if (hashChange) document.querySelector("main").ariaBusy = "true";
})"""

# A toast goes after a few seconds, which a busy machine can miss. Here it stays.
_KEEP_TOASTS = """{
  const remove = Element.prototype.remove;
  Element.prototype.remove = function () {
    if (!this.matches(".toast")) remove.call(this);
  };
}"""

# The words in tables' headings and names that are split over two lines.
BROKEN_WORDS = """() => [...document.querySelectorAll(".inputs tbody th, .list th, td.name")]
  .filter((cell) => cell.firstChild instanceof Text)
  .flatMap((cell) => [...cell.firstChild.data.matchAll(/\\w+/g)].filter((word) => {
    const range = new Range();
    range.setStart(cell.firstChild, word.index);
    range.setEnd(cell.firstChild, word.index + word[0].length);
    return range.getClientRects().length > 1;
  }).map(String))"""


class Console:
    """One tab. It notes every console error and warning, and every request to another host.

    Every action and every `expect` on `page` first waits until no button is at work and no page is
    being replaced. What is found through `shown` waits so for plain reads too.
    """

    def __init__(self, context, service):
        self.service, self.page = service, context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.add_init_script(_MARK_LEAVING)
        self.page.add_init_script(_KEEP_TOASTS)
        self.page.add_locator_handler(self.page.locator("body:has([aria-busy])"), lambda: None)
        self.shown = self.page.locator("body:not(:has([aria-busy]))")
        self.expected_refusals = set()
        self._messages, self._other = [], []
        context.on("console", lambda message: self._messages.append(message))
        context.on("weberror", lambda error: self._other.append(error.error.stack))
        context.on("request", self._note_host)

    def _note_host(self, request):
        if not request.url.removeprefix("blob:").startswith(self.service.url):
            self._other.append(f"asked for {request.url}")

    def complaints(self):
        def expected(text):
            return (found := _REFUSAL.match(text)) and int(found[1]) in self.expected_refusals

        logged = [one.text for one in self._messages if one.type in ("error", "warning")]
        return self._other + [text for text in logged if not expected(text)]

    def sign_in(self, key=None):
        self.page.goto(f"{self.service.url}/#key={key or self.service.key}")
        expect(self.button("Sign out")).to_be_visible()
        return self

    def open(self, path):
        self.page.goto(f"{self.service.url}/#/{path}")
        self.shown.wait_for()

    def button(self, name):
        return self.shown.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.shown.get_by_label(label, exact=True)

    def fill(self, values):
        for label, value in values.items():
            self.field(label).fill(value)

    def attach(self, name, data):
        self.field("File").set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})

    def meaning(self, value, mark):
        """The radio button that gives a value of the findings this mark."""
        return self.shown.get_by_role("radiogroup", name=value, exact=True).get_by_label(mark)

    def mark(self, **marks):
        for value, mark in marks.items():
            self.meaning(value, mark).check()

    def link(self, name):
        return self.shown.get_by_role("link", name=name, exact=True)

    def fault_beside(self, control):
        return control.locator("xpath=ancestor::*[contains(@class, 'field')][1]").locator(".fault")

    def figure(self, label):
        term = self.page.get_by_text(label, exact=True)
        return self.shown.locator(".figure").filter(has=term).locator("b")

    def row(self, text):
        return self.shown.get_by_role("row").filter(has_text=text)

    def sees(self, text):
        expect(self.shown.get_by_text(text).first).to_be_visible()

    def solve(self):
        """Submits the draft, and gives the request as the server stored it."""
        self.button("Solve").click()
        return self.service.get(f"/v1/jobs/{self.job()}/request")

    def job(self):
        """The id of the job whose page this is, or is about to be."""
        self.shown.wait_for()
        self.page.wait_for_url(re.compile("#/jobs/"))
        return re.search(r"#/jobs/([\w-]+)", self.page.url)[1]

    def new_key(self, name, *scopes):
        reply = self.service.call("POST", "/v1/keys", {"name": name, "scopes": scopes})
        assert reply.status == 201, reply
        return reply.body["key"]


@contextmanager
def held_back(page, pattern, asking):
    """Calls `asking`, and keeps the request that it makes from the server until the block ends."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    asking()
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not held:
        assert time.monotonic() < deadline, f"nothing asked for {pattern}"
        page.evaluate("new Promise(requestAnimationFrame)")
    yield
    held[0].continue_()


def printed(console, button):
    """The tab that a button opens, once the console has asked the browser to print it."""
    console.page.evaluate("""() => {
      window.printed = null;
      const opened = (window.reallyOpen ??= window.open);
      window.open = () => {
        const tab = opened();
        const note = () => (window.printed = tab.document.title);
        return new Proxy({}, {
          get: (_, name) => (name === "print" ? note : tab[name]),
          set: (_, name, value) => Reflect.set(tab, name, value),
        });
      };
    }""")
    with console.page.context.expect_page() as opened:
        button.click()
    console.page.wait_for_function("() => window.printed")
    return opened.value
