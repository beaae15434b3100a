import pytest

from tests.template.every_flow import EVERYTHING_ON


@pytest.fixture
def settings():
    return {}


@pytest.fixture
def system(clock, start, transport, settings):
    always = {"AUTH_TRANSPORT": transport, "AUTH_IP_ATTEMPTS_PER_MINUTE": 999}
    return start(**EVERYTHING_ON | always | settings)


@pytest.fixture
def ada(clock, signed_in):
    """Protected by an authenticator app, whose present code is unused."""
    signed_in.with_mfa()
    clock.advance(30)
    return signed_in


@pytest.fixture
def verify(client):
    """Signs in with the password, then completes MFA."""

    def verify(**factor):
        token = client.copy().login().json["mfa_token"]
        return client.post("/auth/mfa/verify", {"mfa_token": token, **factor})

    return verify
