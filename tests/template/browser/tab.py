"""A browser tab with nothing in it but auth.js, as in someone's own front end."""

import json

from tests.harness import EMAIL, PASSWORD
from tests.template.browser.api import BLANK_PATH

SET_UP = """async (options) => {
  const { createAuth } = await import(options.module);
  window.auth = createAuth(options);
  window.changes = [];
  auth.onChange((user) => changes.push(user && user.email));
}"""


class Tab:
    def __init__(self, context, api, site=None, storage="memory"):
        """`site` is the front end's origin, if that is not the API's."""
        self.page = context.new_page()
        self._url = (site or api.origin) + BLANK_PATH
        self._options = {
            "module": "/auth.js" if site else f"{api.url}/static/auth.js",
            "baseUrl": api.url,
            "storage": storage,
        }
        self.load()

    def load(self):
        self.page.goto(self._url)
        self.page.evaluate(SET_UP, self._options)
        return self

    def run(self, expression):
        return self.page.evaluate(expression)

    def begin(self, expression):
        """Starts a call and does not wait. `finish` gives its value, or {"error": code}."""
        outcome = "(error) => ({ error: error.name === 'AuthError' ? error.code : error.name })"
        self.run(f"void (window.pending = ({expression}).catch({outcome}))")

    def finish(self):
        return self.run("pending")

    def attempt(self, expression):
        self.begin(expression)
        return self.finish()

    def wait_until(self, expression):
        # The default polls at each frame, and a background tab may draw none.
        self.page.wait_for_function(expression, polling=20)

    def wait_until_queued_for_the_lock(self):
        queued = self.run("""async () => {
          let settled = false;
          pending.then(() => (settled = true));
          while (!settled) if ((await navigator.locks.query()).pending.length) return true;
        }""")
        assert queued, "The call ended without waiting for the lock."

    def login(self, email=EMAIL, remember=False):
        self.begin_login(email, remember)
        assert self.finish().get("email") == email, self.finish()
        return self

    def begin_login(self, email=EMAIL, remember=False):
        self.begin(f"auth.login(...{json.dumps([email, PASSWORD, {'remember': remember}])})")

    def restore(self):
        return self.run("auth.restore().then((user) => user && user.email)")

    def hello(self):
        return self.run("auth.fetch('/hello').then((response) => response.status)")

    def shift_clock(self, seconds):
        """Moves the tab's date, as sleep or a wrong clock does, and leaves its timers alone."""
        shift = "(ms) => { const now = Date.now; Date.now = () => now() + ms; }"
        self.page.evaluate(shift, seconds * 1000)

    @property
    def email(self):
        return self.run("auth.user && auth.user.email")

    @property
    def changes(self):
        return self.run("changes")
