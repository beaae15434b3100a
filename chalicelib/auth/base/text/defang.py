"""Defanging: showing a user's text in an email so that no part of it can become a link.

Email clients turn anything that looks like a URL or a host name into a link, in plain text too.
A name such as "Pay at evil.example" would then be a phishing link from our own domain. It is
written as "Pay at evil[.]example" instead.
"""

import re

from ..i18n.messages import Message, TranslatableText

# The placeholders of our messages that hold a name which a user or a third party has chosen.
_NAME_PLACEHOLDERS = {"name", "org", "host"}
_DOT = "[.\u2024\u3002\ufe52\uff0e\uff61]"  # IDNA reads each of these as a full stop
_LABEL_CHARACTER = r"[^\s!-,./:-@\[-`{-~]"  # anything but space and ASCII's punctuation
_LINK_PUNCTUATION = (
    rf"{_DOT}(?=\d|{_LABEL_CHARACTER}{{2}})"  # "a.io" and "10.0.0.1", but not "J.P. Morgan Inc."
    r"|:(?=\S)"  # after a scheme
    r"|\\(?=\\)"  # a Windows network path
)


def name(text: str) -> str:
    return re.sub(_LINK_PUNCTUATION, r"[\g<0>]", text)


def email_address(address: str) -> str:
    """An ordinary address stays as it is. The part before the @ can also hold a whole URL."""
    local, _, domain = address.rpartition("@")
    return address if re.fullmatch(r"[\w.+'-]*", local) else f"{name(local)}@{domain}"


def names_in(message: Message) -> Message:
    """The same message, with each name and email address in its placeholders defanged."""
    if isinstance(message, tuple):
        return tuple(map(names_in, message))
    if isinstance(message, TranslatableText):
        return TranslatableText(
            message.key, {key: _defang_value(key, text) for key, text in message.values.items()}
        )
    return message


def _defang_value(placeholder: str, value: Message | int) -> Message | int:
    if isinstance(value, str) and placeholder in _NAME_PLACEHOLDERS:
        return name(value)
    if isinstance(value, str) and placeholder == "email":
        return email_address(value)
    return value if isinstance(value, int) else names_in(value)
