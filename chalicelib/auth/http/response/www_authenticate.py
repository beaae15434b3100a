"""The WWW-Authenticate header, which every 401 must have (RFC 9110, 15.5.2).

API Gateway renames this header when a Lambda function sends it. Only a gateway response can use the
real name.
"""

from ...base.settings import Settings

HEADER = "WWW-Authenticate"
REMAPPED_HEADER = f"X-Amzn-Remapped-{HEADER}"

RESOURCE_METADATA = "/.well-known/oauth-protected-resource"
CLIENT_CHALLENGE = 'Basic realm="clients"'  # RFC 6749, 5.2


def token_challenge(attempted_scheme: str = "", **extra_parameters: str) -> str:
    """Offers Bearer and DPoP. `extra_parameters` go with the attempted scheme (RFC 9449, 7.2).

    RFC 6750 requires a parameter after Bearer, which is why there is a realm.
    """
    schemes = {"Bearer": {"realm": "api"}, "DPoP": {"algs": "ES256"}}
    if attempted_scheme:
        schemes[attempted_scheme] |= extra_parameters
    return ", ".join(
        f"{scheme} " + ", ".join(f'{name}="{value}"' for name, value in parameters.items())
        for scheme, parameters in schemes.items()
    )


def resource_challenge(settings: Settings, path: str) -> str:
    """RFC 9728, 5.1. No route with a variable in its path is a resource."""
    metadata_url = f"{settings.api_url}{RESOURCE_METADATA}{path}".rstrip("/")
    return (
        token_challenge()
        if "{" in path
        else token_challenge("Bearer", resource_metadata=metadata_url)
    )


def headers(challenge: str) -> dict[str, str]:
    """The headers for a 401 from a Lambda function."""
    return {HEADER: challenge, "Access-Control-Expose-Headers": REMAPPED_HEADER}
