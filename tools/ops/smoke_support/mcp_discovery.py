"""Smoke test: an MCP client can discover the authorization server from a resource (RFC 9728)."""

import re

from .api_client import ApiClient, CheckFailed

SERVER_METADATA_PATH = "/.well-known/oauth-authorization-server"
METHODS = "POST", "GET", "PUT", "PATCH", "DELETE"


def has_resources(client: ApiClient) -> bool:
    return bool(client.send("GET", SERVER_METADATA_PATH).json.get("protected_resources"))


def check(client: ApiClient) -> None:
    """The API's host name may differ from the issuer's, so only the path of each URL is used."""
    server = client.send("GET", SERVER_METADATA_PATH).expect(200)
    issuer = server.text("issuer")
    for url in server.json["protected_resources"]:
        responses = (client.send(method, url.removeprefix(issuer)) for method in METHODS)
        refused = next((response for response in responses if response.status == 401), None)
        challenge = refused.headers.get("WWW-Authenticate", "") if refused else ""
        metadata_url = re.search(r'resource_metadata="([^"]*)"', challenge)
        if metadata_url is None:
            raise CheckFailed(
                f"The 401 of {url} has no WWW-Authenticate that names its metadata, so an MCP "
                "client may not find where to sign in."
            )
        metadata = client.send("GET", metadata_url[1].removeprefix(issuer)).expect(200)
        if metadata.text("resource") != url:
            raise CheckFailed(f"The 401 of {url} names another resource's metadata.")
    # Clients try this URL first. If the host's root is not ours, any failure is acceptable.
    at_root = ApiClient(client.origin).send(
        "GET", SERVER_METADATA_PATH + client.url.removeprefix(client.origin)
    )
    if at_root.status == 200 and at_root.json.get("issuer") != issuer:
        raise CheckFailed(
            f"{at_root.request} answers with something else, which misleads MCP clients."
        )
