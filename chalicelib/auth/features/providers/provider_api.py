"""A provider's configuration, the user that it returns, and the OAuth calls that we make to it."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from ...base import http_client
from ...base.errors import InvalidCredentials
from . import vendor_quirks

TIMEOUT_SECONDS = 3  # for each call; a sign-in makes at most four
_CLIENT_AUTH_ERRORS = (
    "invalid_client",
    "unauthorized_client",
    "incorrect_client_credentials",
    "bad_client_secret",
)

# For each vendor's name: its label and its default issuer.
PRESETS = {vendor.id: (vendor.label, vendor.issuer) for vendor in vendor_quirks.VENDORS}


@dataclass(frozen=True)
class Provider:
    """An identity provider, as `authctl providers add` stores it."""

    name: str
    label: str
    issuer: str
    client_id: str
    secret: str = field(repr=False)  # for Apple, a private key
    trust_email: bool = False  # whether to link to an existing account by its email address
    team_id: str = ""  # Apple only
    key_id: str = ""  # Apple only
    domains: list[str] = field(default_factory=list)  # see domain_allowlist.py
    exclusive: bool = False  # enforced SSO; see sso_domains.py
    button: bool = True
    email_claim: str = "email"
    audiences: list[str] = field(default_factory=list)  # accepted in addition to `client_id`

    @property
    def vendor(self) -> vendor_quirks.Vendor:
        return vendor_quirks.identify(self.name, self.issuer)

    def callback(self, api_url: str) -> str:
        return f"{api_url}/auth/providers/{self.name}/callback"


@dataclass(frozen=True)
class ProviderUser:
    """What the provider says about the user. The field names are serialised in `sign_up_token`."""

    issuer: str
    subject: str
    email: str | None
    vouched: bool  # whether we can rely on the provider's verification of the email address
    name: str | None
    denied: bool = False  # whether the provider says that the email address is not verified
    unsure: bool = False  # whether userinfo failed, so that `denied` is unknown
    workspace: str | None = None  # the Google Workspace domain, from the `hd` claim
    signed_in_at: float | None = None  # the provider's `auth_time`, if it sent one
    # A client id and a refresh token to revoke later. See apple_revocation.py.
    revocable: tuple[str, str] | None = field(default=None, repr=False)
    given_name: str | None = None
    family_name: str | None = None


@dataclass(frozen=True)
class CodeExchange:
    """The values that the authorization request and the token request of one flow share."""

    provider: Provider
    redirect_uri: str
    verifier: str = field(repr=False)  # the PKCE code verifier
    nonce: str = field(repr=False)
    fresh: bool = False  # whether the user must sign in again at the provider
    choose: bool = False  # whether the provider should show its account chooser

    def authorization_url(self, endpoint: str, state: str, **extra_params: str) -> str:
        vendor = self.provider.vendor
        query = {
            "response_type": "code",
            "client_id": self.provider.client_id,
            "redirect_uri": self.redirect_uri,
            "state": state,
            "scope": vendor.scope,
        }
        if vendor.pkce:
            digest = hashlib.sha256(self.verifier.encode()).digest()
            query["code_challenge"] = base64.urlsafe_b64encode(digest).decode().rstrip("=")
            query["code_challenge_method"] = "S256"
        if self.fresh:
            query |= vendor.afresh
        elif self.choose:
            query |= vendor.choice
        return endpoint + ("&" if "?" in endpoint else "?") + urlencode(query | extra_params)

    def redeem(
        self, endpoint: str, code: str, client_fields: Mapping[str, str], headers: Mapping[str, str]
    ) -> dict[str, Any]:
        form = {"redirect_uri": self.redirect_uri, **client_fields}
        if self.provider.vendor.pkce:
            form["code_verifier"] = self.verifier
        return redeem_code(endpoint, code, form, headers)


class UnexpectedResponse(http_client.Unreachable):
    """The provider responded, but with the wrong status or body."""

    def __init__(self, status: int) -> None:
        super().__init__(f"it answered {status}, and not as expected")
        self.http_status = status


def redeem_code(
    endpoint: str, code: str, form: Mapping[str, str], headers: Mapping[str, str]
) -> dict[str, Any]:
    grant = {"grant_type": "authorization_code", "code": code}
    status, response = _request_json(endpoint, headers, {**grant, **form})
    error = response.get("error") if isinstance(response, dict) else None
    # The first code is OAuth's. The others are GitHub's and Slack's, and come with status 200.
    if error in ("invalid_grant", "bad_verification_code", "invalid_code"):
        raise InvalidCredentials("it does not know the code")
    if error in _CLIENT_AUTH_ERRORS or status == 401:
        raise http_client.Unreachable("it does not take our client id and secret")
    if error or status != 200 or not isinstance(response, dict):
        raise http_client.Unreachable(
            f"it answered {status}, with {loggable_error_code(error) or 'no token'}"
        )
    return response


def fetch_json(url: str, access_token: object = None, expected_type: type = dict) -> Any:
    status, response = _request_json(
        url, {"Authorization": f"Bearer {access_token}"} if access_token else {}
    )
    if status != 200 or not isinstance(response, expected_type):
        raise UnexpectedResponse(status)
    return response


def loggable_error_code(error: object) -> str | None:
    """`error`, if it looks like an error code. Other text may name the user, so is never logged."""
    is_code = isinstance(error, str) and re.fullmatch("[a-z]{1,20}(_[a-z]{1,20}){0,4}", error)
    return str(error) if is_code else None


def text_or_none(value: object) -> str | None:
    return value if isinstance(value, str) and value and value.isprintable() else None


def _request_json(
    url: str, headers: Mapping[str, str], form: Mapping[str, str] | None = None
) -> tuple[int, Any]:
    status, body = http_client.request(
        url, TIMEOUT_SECONDS, {"Accept": "application/json", **headers}, form
    )
    try:
        return status, json.loads(body)
    except (RecursionError, ValueError):
        return status, None
