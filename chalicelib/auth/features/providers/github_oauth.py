"""GitHub, which speaks OAuth and has no ID token. On another host it is Enterprise Server."""

import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from ...base.errors import InvalidCredentials
from .provider_api import CodeExchange, ProviderUser, fetch_json, text_or_none


def authorization_url(exchange: CodeExchange, state: str) -> str:
    endpoint = f"{exchange.provider.issuer}/login/oauth/authorize"
    return exchange.authorization_url(endpoint, state)


def fetch_user(exchange: CodeExchange, answer: Mapping[str, str]) -> ProviderUser:
    provider = exchange.provider
    oauth = f"{provider.issuer}/login/oauth"
    if answer.get("iss", oauth) != oauth:
        raise InvalidCredentials("it names another issuer")
    client = {"client_id": provider.client_id, "client_secret": provider.secret}
    token = exchange.redeem(f"{oauth}/access_token", answer["code"], client, {}).get("access_token")

    host = urlsplit(provider.issuer).hostname or ""
    is_hosted = re.fullmatch(provider.vendor.hosts, host)
    api = f"https://api.{host}" if is_hosted else f"{provider.issuer}/api/v3"
    user = fetch_json(f"{api}/user", token)
    if type(user.get("id")) is not int:  # not `login`, which can pass to someone else
        raise InvalidCredentials("it names nobody")
    listed = (one for one in fetch_json(f"{api}/user/emails", token, list) if isinstance(one, dict))
    primary = next((one for one in listed if one.get("primary") is True), {})
    email, name = text_or_none(primary.get("email")), text_or_none(user.get("name"))
    return ProviderUser(
        provider.issuer, str(user["id"]), email, primary.get("verified") is True, name
    )
