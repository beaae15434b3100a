"""Turns a provider's OAuth error response into a message for the user and a security log entry."""

import re
from collections.abc import Mapping

from ...base import security_log
from ...base.errors import ProviderRefused
from ...base.i18n.messages import msg
from .provider_api import Provider, loggable_error_code

MAX_DESCRIPTION_LENGTH = 200
# OAuth uses the same error for "the user declined" and "the user is not allowed". Only
# `error_description` tells them apart.
_DENIED_ERRORS = "access_denied", "consent_required"
_CANCELLED_PATTERN = (
    r"(?i)did not authorize|by the (end.)?(user|resource)"
    r"|(user|owner) (has )?(cancel|abort|declined|denied)"
    r"|^(authentication |consent )?(cancel|declined)"
)


def from_callback(provider: Provider, callback_params: Mapping[str, str]) -> ProviderRefused:
    """The provider's description may name the user, so the user sees it but it is not logged."""
    error, description = (
        callback_params.get("error", ""),
        callback_params.get("error_description", ""),
    )
    user_declined = (
        re.search(_CANCELLED_PATTERN, description) if description else error == "access_denied"
    )
    if "cancel" in error or (error in _DENIED_ERRORS and user_declined):
        security_log.emit("provider_refused", reason="cancelled", provider=provider.name)
        return ProviderRefused(msg("error.provider_cancelled", provider=provider.label))

    code = loggable_error_code(error) or "an unknown error"
    # Microsoft's own error number, if there is one, is safe to log.
    reason = " ".join([code, *re.findall("AADSTS[0-9]{1,9}", description)[:1]])
    security_log.emit("provider_refused", reason=reason, provider=provider.name)
    first_line = re.split(r"[\r\n]", description)[0][:MAX_DESCRIPTION_LENGTH]
    quotation = (
        (" ", msg("error.provider_said", words=first_line))
        if first_line and first_line.isprintable()
        else ""
    )
    return ProviderRefused(
        msg("error.provider_refused", provider=provider.label, code=reason), shown=quotation
    )
