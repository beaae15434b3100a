"""A fake OpenID Connect provider on loopback, for `make dev PROVIDER=yes`."""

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
    """Returns the issuer URL, on 127.0.0.1, which a browser treats as cross-site to localhost."""
    # Importing Authlib turns on these warnings. They are about the mock's code, not the app's.
    warnings.simplefilter("ignore", AuthlibDeprecationWarning)
    import oidc_provider_mock

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    users = [oidc_provider_mock.User(sub=email, claims=_claims(email)) for email in SAMPLE_USERS]
    app = oidc_provider_mock.app(require_nonce=True, user_claims=users)
    app.before_request(_mark_email_verified)
    app.after_request(_correct_authorize_response)
    server = make_server("127.0.0.1", port, app, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def _claims(typed_email: str) -> dict[str, object]:
    email = typed_email.strip()
    return {"email": email, "email_verified": True, "name": email.partition("@")[0].title()}


def _mark_email_verified() -> None:
    """The mock does not mark a typed email address as verified, so the login would be refused."""
    if flask.request.path == AUTHORIZE_PATH and (typed_email := flask.request.form.get("sub")):
        flask.current_app.test_client().put(
            f"/users/{quote(typed_email, '')}", json=_claims(typed_email)
        )


def _correct_authorize_response(response: flask.Response) -> flask.Response:
    request = flask.request
    if (
        request.path == AUTHORIZE_PATH
        and request.form.get("action") == "deny"
        and response.location
    ):
        # The mock omits `state`, which a client needs to tell which login was denied.
        params = {"error": "access_denied", "state": request.args.get("state", "")}
        response.location = f"{request.args['redirect_uri']}?{urlencode(params)}"
    elif request.path == AUTHORIZE_PATH:
        response.data = response.data.replace(b'placeholder="sub"', b'placeholder="Any address"')
    return response


def register(namespace: str, issuer: str) -> None:
    entry: dict[str, Any] = {"label": "Stand-in", "issuer": issuer}
    entry |= {"client_id": namespace, "secret": crypto.new_secret()}
    JsonSecret(namespace, "providers").update(lambda entries: entries.update({NAME: entry}))
