"""Sign-in with GitHub, which uses plain OAuth 2.0 and has no ID token.

On a host that is not GitHub's own, the provider is a GitHub Enterprise Server.
"""

import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from ...base.errors import InvalidCredentials
from .provider_api import CodeExchange, ProviderUser, fetch_json, text_or_none


def authorization_url(exchange: CodeExchange, state: str) -> str:
    endpoint = f"{exchange.provider.issuer}/login/oauth/authorize"
    return exchange.authorization_url(endpoint, state)


def fetch_user(exchange: CodeExchange, callback_params: Mapping[str, str]) -> ProviderUser:
    provider = exchange.provider
    oauth_url = f"{provider.issuer}/login/oauth"
    if callback_params.get("iss", oauth_url) != oauth_url:
        raise InvalidCredentials("it names another issuer")
    client_fields = {"client_id": provider.client_id, "client_secret": provider.secret}
    tokens = exchange.redeem(
        f"{oauth_url}/access_token", callback_params["code"], client_fields, headers={}
    )
    access_token = tokens.get("access_token")

    host = urlsplit(provider.issuer).hostname or ""
    is_hosted = re.fullmatch(provider.vendor.hosts, host)
    api_url = f"https://api.{host}" if is_hosted else f"{provider.issuer}/api/v3"
    user = fetch_json(f"{api_url}/user", access_token)
    if type(user.get("id")) is not int:  # not `login`: a username can pass to someone else
        raise InvalidCredentials("it names nobody")
    response = fetch_json(f"{api_url}/user/emails", access_token, expected_type=list)
    emails = (entry for entry in response if isinstance(entry, dict))
    primary = next((entry for entry in emails if entry.get("primary") is True), {})
    return ProviderUser(
        issuer=provider.issuer,
        subject=str(user["id"]),
        email=text_or_none(primary.get("email")),
        vouched=primary.get("verified") is True,
        name=text_or_none(user.get("name")),
    )
