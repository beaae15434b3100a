"""A provider as `authctl providers add` stores it, and what every kind of provider is asked."""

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
_NOT_OUR_SECRET = (
    *("invalid_client", "unauthorized_client"),
    *("incorrect_client_credentials", "bad_client_secret"),
)

# By name: the label, and the issuer unless the operator gives another.
PRESETS = {one.id: (one.label, one.issuer) for one in vendor_quirks.VENDORS}


@dataclass(frozen=True)
class Provider:
    name: str
    label: str
    issuer: str
    client_id: str
    secret: str = field(repr=False)  # for Apple, a private key
    trust_email: bool = False
    team_id: str = ""  # this and the next are Apple's
    key_id: str = ""
    domains: list[str] = field(default_factory=list)  # if any, the only ones that it speaks for
    exclusive: bool = False  # see sso_domains.py
    button: bool = True
    email_claim: str = "email"
    audiences: list[str] = field(default_factory=list)  # beside our client id

    @property
    def vendor(self) -> vendor_quirks.Vendor:
        return vendor_quirks.identify(self.name, self.issuer)

    def callback(self, api_url: str) -> str:
        return f"{api_url}/auth/providers/{self.name}/callback"


@dataclass(frozen=True)
class ProviderUser:
    issuer: str
    subject: str
    email: str | None
    vouched: bool  # whether the provider has good grounds to say that the address is theirs
    name: str | None
    denied: bool = False  # whether it says outright that the address is not verified
    unsure: bool = False  # whether it might have said so, but could not be asked
    workspace: str | None = None  # Google's `hd`
    signed_in_at: float | None = None  # there, if it says
    # The client's id and a token, where the provider wants that revoked; see apple_revocation.py
    revocable: tuple[str, str] | None = field(default=None, repr=False)
    given_name: str | None = None
    family_name: str | None = None


@dataclass(frozen=True)
class CodeExchange:
    provider: Provider
    redirect_uri: str
    verifier: str = field(repr=False)
    nonce: str = field(repr=False)
    fresh: bool = False  # whether the person is to sign in there anew
    choose: bool = False  # or only to be asked which account

    def authorization_url(self, endpoint: str, state: str, **more: str) -> str:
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
        query |= vendor.afresh if self.fresh else vendor.choice if self.choose else {}
        return endpoint + ("&" if "?" in endpoint else "?") + urlencode(query | more)

    def redeem(
        self, endpoint: str, code: str, client: Mapping[str, str], headers: Mapping[str, str]
    ) -> dict[str, Any]:
        form = {"redirect_uri": self.redirect_uri, **client}
        form |= {"code_verifier": self.verifier} if self.provider.vendor.pkce else {}
        return redeem_code(endpoint, code, form, headers)


class UnexpectedResponse(http_client.Unreachable):
    """It was reached, and did not answer as it should."""

    def __init__(self, status: int) -> None:
        super().__init__(f"it answered {status}, and not as expected")
        self.http_status = status


def redeem_code(
    endpoint: str, code: str, form: Mapping[str, str], headers: Mapping[str, str]
) -> dict[str, Any]:
    grant = {"grant_type": "authorization_code", "code": code}
    status, answer = _call(endpoint, headers, {**grant, **form})
    error = answer.get("error") if isinstance(answer, dict) else None
    # GitHub's and Slack's, which follow OAuth's own, come with a 200.
    if error in ("invalid_grant", "bad_verification_code", "invalid_code"):
        raise InvalidCredentials("it does not know the code")
    if error in _NOT_OUR_SECRET or status == 401:
        raise http_client.Unreachable("it does not take our client id and secret")
    if error or status != 200 or not isinstance(answer, dict):
        raise http_client.Unreachable(
            f"it answered {status}, with {loggable_error_code(error) or 'no token'}"
        )
    return answer


def fetch_json(url: str, token: object = None, kind: type = dict) -> Any:
    status, answer = _call(url, {"Authorization": f"Bearer {token}"} if token else {})
    if status != 200 or not isinstance(answer, kind):
        raise UnexpectedResponse(status)
    return answer


def loggable_error_code(error: object) -> str | None:
    """An error's code, which may be logged. Anything else may name the user."""
    is_one = isinstance(error, str) and re.fullmatch("[a-z]{1,20}(_[a-z]{1,20}){0,4}", error)
    return str(error) if is_one else None


def text_or_none(value: object) -> str | None:
    return value if isinstance(value, str) and value and value.isprintable() else None


def _call(
    url: str, headers: Mapping[str, str], form: Mapping[str, str] | None = None
) -> tuple[int, Any]:
    status, body = http_client.request(
        url, TIMEOUT_SECONDS, {"Accept": "application/json", **headers}, form
    )
    try:
        return status, json.loads(body)
    except (RecursionError, ValueError):
        return status, None
