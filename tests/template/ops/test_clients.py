"""`clients ...`"""

import pytest

from chalicelib.auth.features.openid import oauth_clients
from tests.harness import Client
from tests.template.features.openid.app import REDIRECT, App


@pytest.fixture
def system(start, announce, ctl):
    announce(AUTH_OPENID="on")
    return start(AUTH_OPENID="on")


def test_add_list_and_remove(ctl, system):
    uris = (
        "--redirect-uri",
        "https://a.example/cb",
        "com.example.app:/cb",
        "--redirect-uri",
        "http://127.0.0.1/cb",
    )
    added = ctl("clients", "add", "shop", *uris, "--confidential").ok()
    secret = added.pop("client_secret")
    assert len(oauth_clients.authenticate(system.services, "shop", secret).redirect_uris) == 3
    assert secret not in str(system.services.clients.get())
    assert ctl("clients", "list").ok() == {"clients": [added]}
    assert [key["alg"] for key in Client(system).get("/oauth/jwks").json["keys"]] == ["RS256"]
    ctl("keys", "replace", "--yes").ok()
    assert len(system.services.key_store.signing_keys().id_keys) == 1
    ctl("clients", "remove", "shop").ok()
    assert "no client" in ctl("clients", "remove", "shop").refused()


@pytest.mark.parametrize(
    "uri",
    ["http://a.example/cb", "https://*.example/", "https://a.example/#x", "javascript://x", "/cb"],
)
def test_an_unsafe_redirect_uri_is_refused(ctl, system, uri):
    assert "must be https" in ctl("clients", "add", "shop", "--redirect-uri", uri).refused()


def test_it_needs_the_setting(ctl, namespace):
    assert (
        "AUTH_OPENID"
        in ctl("clients", "add", "a", "--redirect-uri", "https://a.example/").refused()
    )


@pytest.mark.parametrize(("scopes", "granted"), [(["billing"], "billing openid"), ([], "openid")])
def test_a_client_can_be_held_to_some_scopes(ctl, system, signed_in, scopes, granted):
    app = App(system)
    ctl("clients", "add", "shop", "--redirect-uri", REDIRECT, "--scope", *scopes).ok()
    tokens = app.sign_in(signed_in.grant("admin", "billing"), scope="openid admin billing")
    assert tokens["scope"] == granted
