"""The JSON body of a response that issues an access token."""

from typing import Any

from ...base.text.timestamps import timestamp as timestamp
from ...core.tokens.access_tokens import AccessToken


def token_body(access: AccessToken) -> dict[str, Any]:
    """A page's script gets either the JWT or its fingerprint, never both.

    The other is in an HttpOnly cookie, so XSS cannot steal a complete credential.
    """
    body = {
        "expires_in": access.expires_in,
        "user": {"id": access.user.id, "email": access.user.email},
    }
    if access.subject.kind == "cookie":
        return body | {"xsrf_token": access.subject.fingerprint}
    return body | {"access_token": access.value, "token_type": access.token_type}
