"""Checks that browsers can sign in under AUTH_TRANSPORT=dpop. Nothing here calls AWS.

A browser signs each DPoP proof for the URL that it calls. The API accepts only the origin of
AUTH_API_URL, which defaults to AUTH_PUBLIC_URL. With neither setting, it accepts API Gateway's own
Host.
"""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from ..base.settings import Settings, origin_of
from .stage import deployed_settings

_GATEWAY = r"[a-z0-9]+\.execute-api\.[a-z0-9-]+\.amazonaws\.com(\.cn)?"
_UNDER_DPOP = "Under AUTH_TRANSPORT=dpop"
_FIX = "Set AUTH_API_URL to the API's root, as browsers call it."


def problems(config: Any) -> Iterator[str]:
    settings = deployed_settings(config, "api_handler")
    if settings.transport != "dpop":
        return
    host = _host(settings)
    if settings.front_door == "on" and (not host or re.fullmatch(_GATEWAY, host)):
        yield (
            f"{_UNDER_DPOP} no browser can sign in through the front door unless the API knows "
            f"its name. Set AUTH_API_URL to https://ITS_HOST/{config.api_gateway_stage or 'api'}. "
            "If it has no name yet, deploy once without dpop, which prints one."
        )
    elif (
        _is_api_url_guessed(config, settings)
        and origin_of(settings.api_url) in settings.allowed_origins
    ):
        yield (
            f"{_UNDER_DPOP} no browser can sign in: AUTH_PUBLIC_URL is a front end, being in "
            f"AUTH_ALLOWED_ORIGINS, and is taken for the API's URL too. {_FIX}"
        )


def warnings(config: Any) -> Iterator[str]:
    """These do not stop a deployment, since a proxy or domain set up elsewhere may make it work."""
    settings = deployed_settings(config, "api_handler")
    if (
        settings.transport == "dpop"
        and _is_api_url_guessed(config, settings)
        and not any(problems(config))
    ):
        yield (
            f"{_UNDER_DPOP} no browser can sign in if AUTH_PUBLIC_URL is a front end, and "
            f"{_host(settings)} is not a name that this stage gives its API. {_FIX}"
        )


def _is_api_url_guessed(config: Any, settings: Settings) -> bool:
    """Whether the API's URL is only a default, at a host that is not known to lead to it."""
    host = _host(settings)
    if not host or config.environment_variables.get("AUTH_API_URL", "").strip():
        return False
    known = [(config.api_gateway_custom_domain or {}).get("domain_name", "").lower()]
    if settings.front_door == "on":
        stages = config.config_from_disk.get("stages", {})
        options = stages.get(config.chalice_stage, {}).get("infra", {})
        known += [options.get("front_door_domain"), host.endswith(".cloudfront.net") and host]
    return host not in known and not re.fullmatch(_GATEWAY, host)


def _host(settings: Settings) -> str:
    return urlsplit(settings.api_url).hostname or ""
