"""Why a provider sent someone back with no code, for them and for the log."""

import re
from collections.abc import Mapping

from ...base import security_log
from ...base.errors import ProviderRefused
from ...base.i18n.messages import msg
from .provider_api import Provider, loggable_error_code

MAX_DESCRIPTION_LENGTH = 200
# OAuth has one error for "the user said no" and "the user may not", so the words must tell.
_NO = "access_denied", "consent_required"
_CANCELLED = (
    r"(?i)did not authorize|by the (end.)?(user|resource)"
    r"|(user|owner) (has )?(cancel|abort|declined|denied)"
    r"|^(authentication |consent )?(cancel|declined)"
)


def from_callback(provider: Provider, answer: Mapping[str, str]) -> ProviderRefused:
    """The provider's own words may name the user, so they are shown and not logged."""
    error, words = answer.get("error", ""), answer.get("error_description", "")
    said_no = re.search(_CANCELLED, words) if words else error == "access_denied"
    if "cancel" in error or (error in _NO and said_no):
        security_log.emit("provider_refused", reason="cancelled", provider=provider.name)
        return ProviderRefused(msg("error.provider_cancelled", provider=provider.label))

    code = loggable_error_code(error) or "an unknown error"
    reason = " ".join([code, *re.findall("AADSTS[0-9]{1,9}", words)[:1]])  # Microsoft's number
    security_log.emit("provider_refused", reason=reason, provider=provider.name)
    first_line = re.split(r"[\r\n]", words)[0][:MAX_DESCRIPTION_LENGTH]
    said = (
        (" ", msg("error.provider_said", words=first_line))
        if first_line and first_line.isprintable()
        else ""
    )
    return ProviderRefused(
        msg("error.provider_refused", provider=provider.label, code=reason), shown=said
    )
