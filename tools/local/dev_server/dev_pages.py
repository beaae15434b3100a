"""The pages of `make dev` under /_dev: the emails that were sent, and a way to run a function."""

import json
import re
import traceback
from html import escape

from chalicelib.auth.base.settings import is_loopback

from .. import aws
from ..events import HttpRequest, HttpResponse
from ..system import System

MAX_EMAILS_SHOWN = 50
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"
)
_IN_A_NEW_TAB = '<base target="_blank">'
_STYLE = """
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.5 system-ui, sans-serif; }
article { margin: 1rem 0; padding: 1rem 1.25rem; border: 1px solid #8886; border-radius: 10px; }
h3, p { margin: 0; } form { display: inline; } button { padding: .4rem .9rem; font: inherit; }
pre { margin: .75rem 0 0; font: inherit; white-space: pre-wrap; overflow-wrap: anywhere; }
article div { display: flex; flex-wrap: wrap; gap: 0 1.25rem; } article div > * { flex: 1 20rem; }
iframe { height: 28rem; margin-top: .75rem; border: 1px solid #8886; background: #fff; }
"""


def respond(system: System, request: HttpRequest) -> HttpResponse | None:
    """Returns None if the request is for the app."""
    path, host = request.target.partition("?")[0].rstrip("/"), request.header("host")
    # Checking the Host header stops DNS rebinding: a web page whose name resolves to this machine.
    if not is_loopback(f"http://{host}"):
        return None
    in_browser = "text/html" in (request.header("accept") or "")
    if request.method == "GET" and path in ("/_dev", "/_dev/mail"):
        return _page(system) if in_browser or path == "/_dev" else _json(200, _sent_emails(system))
    if request.method != "POST" or not path.startswith("/_dev/run/"):
        return None
    if request.header("origin") not in (None, f"http://{host}", f"https://{host}"):
        return _json(403, {"error": "Only this server's own page may run a function."})
    status, outcome = _run(system, path.removeprefix("/_dev/run/"), request.body)
    return (
        _page(system, json.dumps(outcome, default=repr)) if in_browser else _json(status, outcome)
    )


def _run(system: System, name: str, body: bytes) -> tuple[int, dict[str, object]]:
    if name not in system.runnable:
        return 404, {"error": f"Choose from {', '.join(system.runnable)}."}
    try:
        event = json.loads(body) if body else None
    except ValueError:
        return 400, {"error": "The body must be the function's event, as JSON, or empty."}
    try:
        return 200, {"ran": name, "result": system.run(name, event)}
    except Exception as error:
        traceback.print_exc()
        return 500, {"ran": name, "error": repr(error)}


def _page(system: System, outcome: str = "") -> HttpResponse:
    buttons = " ".join(
        f'<form method="post" action="/_dev/run/{name}"><button>{name}</button></form>'
        for name in map(escape, system.scheduled)
    )
    emails = "".join(
        f"<article><h3>{escape(email['subject'])}</h3><p>To {escape(email['to'])}</p>"
        f"<div><pre>{_linkify(email['text'])}</pre>{_sandboxed_iframe(email['html'])}</div></article>"
        for email in _sent_emails(system)[: -MAX_EMAILS_SHOWN - 1 : -1]
    )
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>make dev</title>'
        '<meta name="viewport" content="width=device-width"><meta name="color-scheme" '
        f'content="light dark"><style>{_STYLE}</style><h1>make dev</h1>'
        f"<h2>Run a scheduled function</h2>{buttons}<pre>{escape(outcome)}</pre>"
        f'<h2>Mail, newest first</h2><p><a href="/_dev/mail">Check again</a></p>'
        f"{emails or '<p>None has been sent.</p>'}</html>"
    )
    headers = [
        ("Content-Type", "text/html; charset=utf-8"),
        ("Content-Security-Policy", _CONTENT_SECURITY_POLICY),
    ]
    return HttpResponse(200, headers, page.encode())


def _sent_emails(system: System) -> list[dict[str, str]]:
    """Does not wait for the app's workers, which run in their own thread."""
    with system.variables.shared():
        system.deliver_mail()
    return aws.sent_mail()


def _sandboxed_iframe(html: str) -> str:
    """The sandbox blocks scripts and forms, and the page's CSP blocks loading anything.

    Links open in a new tab outside the sandbox, because the account page needs JavaScript.
    """
    if not html:
        return ""
    return (
        '<iframe title="As HTML" sandbox="allow-popups allow-popups-to-escape-sandbox" '
        f'srcdoc="{escape(_IN_A_NEW_TAB + html)}"></iframe>'
    )


def _linkify(text: str) -> str:
    parts = map(escape, re.split(r"(https?://[^\s<>\"]+)", text))
    return "".join(
        f'<a href="{part}">{part}</a>' if index % 2 else part for index, part in enumerate(parts)
    )


def _json(status: int, body: object) -> HttpResponse:
    text = json.dumps(body, default=repr)
    return HttpResponse(status, [("Content-Type", "application/json")], text.encode())
