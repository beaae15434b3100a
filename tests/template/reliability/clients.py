"""Requests that are made ready once and sent in each of many runs, and what they leave a client."""

from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD


def signed_in(client):
    """Whether the session lives, on which its access token and its refresh token must agree."""
    admitted, refreshed = client.get("/hello").status, client.refresh().status
    assert (admitted, refreshed) in [(200, 200), (401, 401)]
    return admitted == 200


def sending(client, method, path, body=None, headers=None):
    """A request to be made later, any number of times, with what the client holds now."""
    held = client.copy()
    return lambda: held.send(method, path, body, headers)


def after(client, *responses):
    """A copy of the client, on which these responses have landed in this order."""
    twin = client.copy()
    for response in responses:
        twin.receive(response)
    return twin


def logging_in(client, email=EMAIL, password=PASSWORD):
    kind = {"client": "native"} if client.native else {}
    return sending(client, "POST", "/auth/login", {"email": email, "password": password, **kind})


def refreshing(client):
    return sending(client, "POST", "/auth/refresh", client.refresh_body())


def reusing_refresh_token(world, client):
    """A refresh with a token that the client retired more than a grace window ago."""
    request = refreshing(client)
    assert client.refresh().status == 200
    world.pass_grace_window()
    return request


def changing_password(client, new=NEW_PASSWORD):
    body = {"current_password": PASSWORD, "new_password": new}
    return sending(client, "POST", "/auth/password", body)


def registering(client, email=EMAIL, password=PASSWORD):
    return sending(client, "POST", "/auth/register", {"email": email, "password": password})


def verifying(client, token):
    return sending(client, "POST", "/auth/email/verify", {"token": token})


def resetting(client, token, new=NEW_PASSWORD):
    return sending(client, "POST", "/auth/password/reset", {"token": token, "new_password": new})


def creating_key(client, step_up):
    return sending(client, "POST", "/auth/api-keys", {"name": "ci"}, step_up)


def statuses(*responses):
    return tuple(response.status for response in responses)
