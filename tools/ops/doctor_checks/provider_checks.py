"""Check an identity provider's OpenID Connect discovery metadata for what will or may not work."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from chalicelib.auth.base import http_client
from chalicelib.auth.features.providers import oidc_client, oidc_discovery
from chalicelib.auth.features.providers.provider_api import (
    TIMEOUT_SECONDS,
    Provider,
    UnexpectedResponse,
    fetch_json,
)

from ...project import ToolError

# For each metadata field: the values of which we need at least one, and the error otherwise.
REQUIRED_METADATA = {
    "response_types_supported": (["code"], "It does not offer the code flow."),
    "id_token_signing_alg_values_supported": (
        oidc_client.ALGORITHMS,
        "It signs ID tokens in no way that we take. Give it an RSA or EC signing key.",
    ),
    "token_endpoint_auth_methods_supported": (
        ["client_secret_basic", "client_secret_post"],
        "It takes no client secret.",
    ),
}


def validate_metadata(provider: Provider) -> Provider:
    """Returns the provider, with the issuer spelt exactly as in its metadata.

    Raises ToolError if the provider cannot work, and Unreachable if it cannot be checked.
    """
    if provider.vendor.id == "github":
        http_client.request(f"{provider.issuer}/login/oauth/authorize", TIMEOUT_SECONDS)
        return provider
    try:
        metadata = fetch_json(oidc_discovery.metadata_url(provider))
    except UnexpectedResponse as http_error:
        if http_error.http_status >= 500 or http_error.http_status in (403, 429):
            raise
        url = oidc_discovery.metadata_url(provider)
        raise ToolError(f"{url} is no OpenID metadata: {http_error}. Check --issuer.") from None
    if str(metadata.get("issuer")).rstrip("/") == provider.issuer.rstrip("/"):
        provider = replace(provider, issuer=metadata["issuer"])
    try:
        oidc_discovery.validate_metadata(provider, metadata)
    except http_client.Unreachable as error:
        actual_issuer = json.dumps(metadata.get("issuer"))[:200]
        raise ToolError(
            f"{provider.issuer} cannot be used: {error}. It is {actual_issuer}."
        ) from None
    for name, (values, fault) in REQUIRED_METADATA.items():
        if _lacks(metadata, name, *values):
            raise ToolError(f"{provider.issuer} cannot be used. {fault}")
    if not oidc_discovery.signing_keys(provider, None):
        raise ToolError(f"{provider.issuer} cannot be used. It publishes no signing key.")
    return provider


def notes(provider: Provider, reached: bool) -> Iterator[str]:
    vendor = provider.vendor
    trusts_domains = provider.domains and not vendor.has_open_signup(provider.issuer)
    if vendor.id == "microsoft" and not trusts_domains:
        yield "New users are refused unless you add the optional claims email and xms_edov."
    if provider.email_claim != "email" and not trusts_domains:
        yield "Nothing vouches for --email-claim but --domain, so new users will be refused."
    if not vendor.returns_nonce:
        yield f"{vendor.label} has neither PKCE nor a nonce, so a stolen code is worth more there."
    if vendor.id or not reached:
        return
    metadata = fetch_json(oidc_discovery.metadata_url(provider))
    if _lacks(metadata, "claims_supported", provider.email_claim):
        yield f"It does not list the claim {provider.email_claim}. If need be, add --email-claim."
    if _lacks(metadata, "claims_supported", "email_verified") and not trusts_domains:
        yield "It does not list email_verified. Without that, new users need --domain."
    for scope in vendor.scope.split():
        if _lacks(metadata, "scopes_supported", scope):
            yield f"It does not list the scope {scope}, which we ask for, and may refuse."
    if _lacks(metadata, "code_challenge_methods_supported", "S256"):
        yield "It does not list PKCE's S256, which we send, and may refuse."


def _lacks(metadata: Mapping[str, Any], name: str, *any_of: str) -> bool:
    """Whether the list has none of the values. False if the metadata has no such list."""
    listed = metadata.get(name)
    return isinstance(listed, list) and not any(value in listed for value in any_of)
