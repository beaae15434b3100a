"""Tests of app.py, to replace with your own. `make test-app` runs them."""


def test_hello_needs_a_user(client, signed_in):
    assert client.get("/hello").status == 401
    assert signed_in.get("/hello").json == {"hello": signed_in.user_id}


def test_only_admins_get_the_admin_route(sign_in):
    ada, bob = sign_in("ada@example.com").grant("admin"), sign_in("bob@example.com")
    assert ada.get("/admin/hello").status == 200
    assert bob.get("/admin/hello").status == 403
