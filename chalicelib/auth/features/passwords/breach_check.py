"""Rejects breached passwords, which credential stuffing attacks try first (NIST SP 800-63B).

It uses the Pwned Passwords range API. That service sees only the first 20 bits of the password's
SHA-1 hash (k-anonymity).
"""

import hashlib
import re
import unicodedata

from ...base import security_log
from ...base.errors import WeakPassword
from ...base.http_client import Unreachable, request
from ...base.i18n.messages import msg

TIMEOUT_SECONDS = 1.5


def reject_if_breached(url: str, password: str) -> None:
    """Fails open: otherwise nobody could register or reset a password during an outage."""
    encoded = unicodedata.normalize("NFC", password).encode()
    digest = hashlib.sha1(encoded, usedforsecurity=False).hexdigest().upper()
    try:
        status, body = request(url + digest[:5], TIMEOUT_SECONDS, {"Add-Padding": "true"})
        counts = dict(re.findall(rb"([0-9A-F]{35}):(\d{1,12})", body.upper()))
        if status != 200 or (body.strip() and not counts):
            raise Unreachable(f"it answered {status}, with no list")
    except Unreachable as error:
        security_log.emit("breach_check_failed", reason=str(error))
        return
    if int(counts.get(digest[5:].encode(), 0)):  # padding entries have the count 0
        raise WeakPassword(msg("error.password_breached"))
