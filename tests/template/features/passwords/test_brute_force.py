"""What counts as a guess at a password."""

from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.features.passwords.brute_force import FREE_FAILURES
from tests.template.reliability.conftest import stopwatch  # noqa: F401


def test_no_request_waits_on_a_wrong_password_given_while_signed_in(clock, signed_in, stopwatch):  # noqa: F811
    tries = [signed_in.post("/auth/step-up", {"password": "x"}) for _ in range(FREE_FAILURES + 1)]
    assert ([response.status for response in tries], stopwatch.elapsed) == (
        [403] * FREE_FAILURES + [429],
        0,
    )


def test_a_login_with_no_key_to_sign_with_is_no_guess(clock, system, client, monkeypatch):
    def unreachable():
        raise Unavailable("No keys.")

    client.register()
    with monkeypatch.context() as patch:
        patch.setattr(system.services.signing_keys, "get", unreachable)
        assert {client.login(password="x").status for _ in range(FREE_FAILURES)} == {503}
    assert client.login().status == 200
