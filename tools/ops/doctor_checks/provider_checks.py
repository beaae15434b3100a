"""What a provider's own metadata shows will not work, or may not."""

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

# By field of the metadata: the values of which we need one, and what it means if there is none.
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
    """With its issuer spelt as it spells it. Raises ToolError for what cannot work, and Unreachable
    if that cannot be told.
    """
    if provider.vendor.id == "github":
        http_client.request(f"{provider.issuer}/login/oauth/authorize", TIMEOUT_SECONDS)
        return provider
    try:
        found = fetch_json(oidc_discovery.metadata_url(provider))
    except UnexpectedResponse as answered:
        if answered.http_status >= 500 or answered.http_status in (403, 429):
            raise
        where = oidc_discovery.metadata_url(provider)
        raise ToolError(f"{where} is no OpenID metadata: {answered}. Check --issuer.") from None
    if str(found.get("issuer")).rstrip("/") == provider.issuer.rstrip("/"):
        provider = replace(provider, issuer=found["issuer"])
    try:
        oidc_discovery.validate_metadata(provider, found)
    except http_client.Unreachable as error:
        named = json.dumps(found.get("issuer"))[:200]
        raise ToolError(f"{provider.issuer} cannot be used: {error}. It is {named}.") from None
    for name, (values, fault) in REQUIRED_METADATA.items():
        if _lacks(found, name, *values):
            raise ToolError(f"{provider.issuer} cannot be used. {fault}")
    if not oidc_discovery.signing_keys(provider, None):
        raise ToolError(f"{provider.issuer} cannot be used. It publishes no signing key.")
    return provider


def notes(provider: Provider, reached: bool) -> Iterator[str]:
    vendor = provider.vendor
    is_believed = provider.domains and not vendor.has_open_signup(provider.issuer)
    if vendor.id == "microsoft" and not is_believed:
        yield "New users are refused unless you add the optional claims email and xms_edov."
    if provider.email_claim != "email" and not is_believed:
        yield "Nothing vouches for --email-claim but --domain, so new users will be refused."
    if not vendor.returns_nonce:
        yield f"{vendor.label} has neither PKCE nor a nonce, so a stolen code is worth more there."
    if vendor.id or not reached:
        return
    found = fetch_json(oidc_discovery.metadata_url(provider))
    if _lacks(found, "claims_supported", provider.email_claim):
        yield f"It does not list the claim {provider.email_claim}. If need be, add --email-claim."
    if _lacks(found, "claims_supported", "email_verified") and not is_believed:
        yield "It does not list email_verified. Without that, new users need --domain."
    for scope in vendor.scope.split():
        if _lacks(found, "scopes_supported", scope):
            yield f"It does not list the scope {scope}, which we ask for, and may refuse."
    if _lacks(found, "code_challenge_methods_supported", "S256"):
        yield "It does not list PKCE's S256, which we send, and may refuse."


def _lacks(metadata: Mapping[str, Any], name: str, *any_of: str) -> bool:
    """A list that it does not give says nothing."""
    listed = metadata.get(name)
    return isinstance(listed, list) and not any(one in listed for one in any_of)
