"""The smoke test's check that an MCP client can find its way from a resource to the sign-in."""

import re

from .api_client import ApiClient, CheckFailed

SERVER_METADATA_PATH = "/.well-known/oauth-authorization-server"
METHODS = "POST", "GET", "PUT", "PATCH", "DELETE"


def has_resources(site: ApiClient) -> bool:
    return bool(site.send("GET", SERVER_METADATA_PATH).json.get("protected_resources"))


def check(site: ApiClient) -> None:
    """The site may be called by another name than the issuer's, so each URL is taken as a path."""
    server = site.send("GET", SERVER_METADATA_PATH).expect(200)
    issuer = server.text("issuer")
    for url in server.json["protected_resources"]:
        answers = (site.send(method, url.removeprefix(issuer)) for method in METHODS)
        refused = next((one for one in answers if one.status == 401), None)
        challenge = refused.headers.get("WWW-Authenticate", "") if refused else ""
        named = re.search(r'resource_metadata="([^"]*)"', challenge)
        if named is None:
            raise CheckFailed(
                f"The 401 of {url} has no WWW-Authenticate that names its metadata, so an MCP "
                "client may not find where to sign in."
            )
        metadata = site.send("GET", named[1].removeprefix(issuer)).expect(200)
        if metadata.text("resource") != url:
            raise CheckFailed(f"The 401 of {url} names another resource's metadata.")
    # Clients try this first. Where the host's root is not ours, it need only fail.
    at_root = ApiClient(site.origin).send(
        "GET", SERVER_METADATA_PATH + site.url.removeprefix(site.origin)
    )
    if at_root.status == 200 and at_root.json.get("issuer") != issuer:
        raise CheckFailed(
            f"{at_root.request} answers with something else, which misleads MCP clients."
        )
