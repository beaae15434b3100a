"""What a login tells the security log, the app's hooks and the app's routes."""

from chalice import ForbiddenError

from chalicelib.auth import current_user
from tests.harness import Client, log_events


def logged(capsys):
    return [(line["event"], line["user"]) for line in log_events(capsys)]


def test_a_login_and_a_refresh_are_logged(signed_in, client, capsys):
    capsys.readouterr()
    assert (client.login().status, client.refresh().status) == (200, 200)
    assert logged(capsys) == [("login", signed_in.user_id), ("refresh", signed_in.user_id)]


def test_a_refusal_by_the_apps_hook_is_logged(system, signed_in, client, capsys):
    @system.auth.before_sign_in
    def refuse(sign_in):
        raise ForbiddenError("Not today.")

    capsys.readouterr()
    assert client.login().status == 403
    assert ("login_refused", signed_in.user_id) in logged(capsys)


def test_the_hook_does_not_hear_of_a_replayed_credential(start):
    system, heard = start(AUTH_PASSKEY_DOMAIN="example.com"), []
    browser = Client(system)
    browser.register()
    answer = browser.answer(browser.signed_in().new_passkey())
    system.auth.before_sign_in(heard.append)
    assert [browser.post("/auth/login", answer).status for _ in range(2)] == [200, 401]
    assert len(heard) == 1


def test_the_dpop_binding_is_not_among_the_apps_claims(system, signed_in):
    @system.app.route("/claims")
    def claims():
        return dict(current_user().claims)

    system.redeploy()
    phone = Client(system, native=True, dpop=True).signed_in()
    assert phone.get("/claims").json == {}
