"""WWW-Authenticate, which every 401 must have (RFC 9110, 15.5.2).

API Gateway renames the one that a function sends. Only a gateway response can have the real name.
"""

from ...base.settings import Settings

HEADER = "WWW-Authenticate"
REMAPPED_HEADER = f"X-Amzn-Remapped-{HEADER}"

RESOURCE_METADATA = "/.well-known/oauth-protected-resource"
CLIENT_CHALLENGE = 'Basic realm="clients"'  # RFC 6749, 5.2


def token_challenge(tried: str = "", **said: str) -> str:
    """Both schemes are offered, and what is `said` goes with the one tried (RFC 9449, 7.2).

    RFC 6750 wants a parameter after Bearer, hence the realm.
    """
    offered = {"Bearer": {"realm": "api"}, "DPoP": {"algs": "ES256"}}
    if tried:
        offered[tried] |= said
    return ", ".join(
        f"{scheme} " + ", ".join(f'{name}="{value}"' for name, value in parameters.items())
        for scheme, parameters in offered.items()
    )


def resource_challenge(settings: Settings, path: str) -> str:
    """RFC 9728, 5.1. No route with a variable in its path is a resource."""
    where = f"{settings.api_url}{RESOURCE_METADATA}{path}".rstrip("/")
    return token_challenge() if "{" in path else token_challenge("Bearer", resource_metadata=where)


def headers(challenge: str) -> dict[str, str]:
    """For a function's response."""
    return {HEADER: challenge, "Access-Control-Expose-Headers": REMAPPED_HEADER}
