"""A provider's endpoints and signing keys (JWKS), by OpenID Connect Discovery.

They come only from the issuer that the operator configured. So neither a token nor a callback can
make us trust an attacker's keys, or send a code to an attacker's endpoint.
"""

import re
import time
from typing import Any

from ...base.http_client import Unreachable
from ...base.settings import HOUR, is_secure_url
from .provider_api import Provider, fetch_json

CACHE_SECONDS = HOUR
TENANT_ID_PATTERN = "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"

_cache: dict[str, tuple[float, dict[str, Any]]] = {}


def metadata_url(provider: Provider) -> str:
    return provider.issuer.rstrip("/") + "/.well-known/openid-configuration"


def metadata(provider: Provider) -> dict[str, Any]:
    return validate_metadata(provider, _cached(metadata_url(provider)))


def validate_metadata(provider: Provider, document: dict[str, Any]) -> dict[str, Any]:
    """Checks the issuer and the endpoints. Returns the metadata, with its canonical issuer."""
    canonical_issuer = provider.vendor.canonical_issuer
    document = document | {"issuer": canonical_issuer(document.get("issuer"))}
    issuer_pattern = re.escape(str(canonical_issuer(provider.issuer)))
    if provider.vendor.id == "microsoft":
        # For these three paths, the metadata has a placeholder for the tenant, or one tenant's id.
        shared_paths = r"/(common|organizations|consumers)/"
        issuer_pattern = re.sub(
            shared_paths, lambda _: rf"/(\{{tenantid\}}|{TENANT_ID_PATTERN})/", issuer_pattern
        )
    if not re.fullmatch(issuer_pattern, str(document.get("issuer"))):
        raise Unreachable("its metadata names another issuer")
    endpoints = [
        document.get(name) for name in ("authorization_endpoint", "token_endpoint", "jwks_uri")
    ]
    # Only a provider that is itself on loopback may have http endpoints on loopback.
    scheme = "https://" if provider.issuer.startswith("https:") else "http"
    for url in [*endpoints, document.get("userinfo_endpoint") or provider.issuer]:
        if not (isinstance(url, str) and url.startswith(scheme) and is_secure_url(url)):
            raise Unreachable("its metadata lacks an https endpoint")
    return document


def signing_keys(provider: Provider, kid: object) -> list[dict[str, Any]]:
    """The keys that could have signed a token with this key id.

    If none is cached, the JWKS is fetched again, because the provider may have rotated its keys.
    """
    url = metadata(provider)["jwks_uri"]
    return _matching_keys(_cached(url), kid) or _matching_keys(_cached(url, refetch=True), kid)


def _matching_keys(jwks: dict[str, Any], kid: object) -> list[dict[str, Any]]:
    keys = jwks.get("keys")
    if not isinstance(keys, list):
        return []
    return [
        key
        for key in keys
        if isinstance(key, dict)
        and key.get("use", "sig") == "sig"
        and kid in (None, key.get("kid"))
    ]


def _cached(url: str, refetch: bool = False) -> dict[str, Any]:
    fetched_at, document = _cache.get(url, (0, {}))
    if refetch or not 0 <= time.time() - fetched_at < CACHE_SECONDS:
        document = fetch_json(url)
        _cache[url] = time.time(), document
    return document
