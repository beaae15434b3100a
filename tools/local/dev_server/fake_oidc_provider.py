"""A stand-in OpenID provider on loopback, for `make dev PROVIDER=yes`."""

import logging
import threading
import warnings
from typing import Any
from urllib.parse import quote, urlencode

import flask
from authlib.deprecate import AuthlibDeprecationWarning
from werkzeug.serving import make_server

from chalicelib.auth.base import crypto
from chalicelib.auth.store.secrets_manager import JsonSecret

NAME = "stand-in"
SAMPLE_USERS = ["grace@example.com", "alan@example.com"]
AUTHORIZE_PATH = "/oauth2/authorize"


def start(port: int) -> str:
    """Returns its issuer, which to a browser is another site than localhost."""
    # Authlib turns these on as it is imported. They are about the mock's code, not the app's.
    warnings.simplefilter("ignore", AuthlibDeprecationWarning)
    import oidc_provider_mock

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    people = [oidc_provider_mock.User(sub=email, claims=_claims(email)) for email in SAMPLE_USERS]
    app = oidc_provider_mock.app(require_nonce=True, user_claims=people)
    app.before_request(_vouch_for_anyone)
    app.after_request(_as_a_real_provider)
    server = make_server("127.0.0.1", port, app, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def _claims(typed: str) -> dict[str, object]:
    email = typed.strip()
    return {"email": email, "email_verified": True, "name": email.partition("@")[0].title()}


def _vouch_for_anyone() -> None:
    """By itself it would not say that a typed address is verified, so we would refuse it."""
    if flask.request.path == AUTHORIZE_PATH and (typed := flask.request.form.get("sub")):
        flask.current_app.test_client().put(f"/users/{quote(typed, '')}", json=_claims(typed))


def _as_a_real_provider(response: flask.Response) -> flask.Response:
    request = flask.request
    if (
        request.path == AUTHORIZE_PATH
        and request.form.get("action") == "deny"
        and response.location
    ):
        # It leaves out `state`, without which no client can tell whose sign-in was refused.
        answer = {"error": "access_denied", "state": request.args.get("state", "")}
        response.location = f"{request.args['redirect_uri']}?{urlencode(answer)}"
    elif request.path == AUTHORIZE_PATH:
        response.data = response.data.replace(b'placeholder="sub"', b'placeholder="Any address"')
    return response


def register(namespace: str, issuer: str) -> None:
    entry: dict[str, Any] = {"label": "Stand-in", "issuer": issuer}
    entry |= {"client_id": namespace, "secret": crypto.new_secret()}
    JsonSecret(namespace, "providers").update(lambda entries: entries.update({NAME: entry}))
