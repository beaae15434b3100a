"""A provider's endpoints and keys, which come from its configured issuer and from nowhere else."""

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


def validate_metadata(provider: Provider, found: dict[str, Any]) -> dict[str, Any]:
    """The same metadata, with its issuer spelt as we store it."""
    canonical_issuer = provider.vendor.canonical_issuer
    found = found | {"issuer": canonical_issuer(found.get("issuer"))}
    expected = re.escape(str(canonical_issuer(provider.issuer)))
    if (
        provider.vendor.id == "microsoft"
    ):  # these three stand for many tenants, or for one by its id
        many = r"/(common|organizations|consumers)/"
        expected = re.sub(many, lambda _: rf"/(\{{tenantid\}}|{TENANT_ID_PATTERN})/", expected)
    if not re.fullmatch(expected, str(found.get("issuer"))):
        raise Unreachable("its metadata names another issuer")
    endpoints = [
        found.get(name) for name in ("authorization_endpoint", "token_endpoint", "jwks_uri")
    ]
    # Only a provider that is on loopback itself may point there.
    scheme = "https://" if provider.issuer.startswith("https:") else "http"
    for url in [*endpoints, found.get("userinfo_endpoint") or provider.issuer]:
        if not (isinstance(url, str) and url.startswith(scheme) and is_secure_url(url)):
            raise Unreachable("its metadata lacks an https endpoint")
    return found


def signing_keys(provider: Provider, kid: object) -> list[dict[str, Any]]:
    """Those that could have signed a token with this key id. It may have a new one."""
    url = metadata(provider)["jwks_uri"]
    for fresh in (False, True):
        listed = _cached(url, fresh).get("keys")
        usable = (
            [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
        )
        usable = [one for one in usable if one.get("use", "sig") == "sig"]
        if found := [one for one in usable if kid in (None, one.get("kid"))]:
            return found
    return []


def _cached(url: str, fresh: bool = False) -> dict[str, Any]:
    fetched_at, found = _cache.get(url, (0, {}))
    if fresh or not 0 <= time.time() - fetched_at < CACHE_SECONDS:
        found = fetch_json(url)
        _cache[url] = time.time(), found
    return found
