"""Naming a device in an email, as in "Chrome on macOS".

Anyone can put a phishing message in User-Agent and have us email it to a victim. So the result is
built from the fixed names below, and never contains text from the header. A parser library would
copy an unknown product's name into its result.
"""

import re

from ..i18n.messages import Message, msg

# As in web/account/sessions.js. Order matters: Edge also claims to be Chrome, and Android Linux.
_BROWSERS = {
    "Edge": r"Edg\w*/",
    "Opera": r"OPR/",
    "Firefox": r"Firefox/|FxiOS/",
    "Chrome": r"Chrome/|CriOS/",
    "Safari": r"Safari/",
}
_SYSTEMS = {
    "Android": r"Android",
    "iOS": r"iPhone|iPad",
    "Windows": r"Windows",
    "macOS": r"Macintosh",
    "ChromeOS": r"CrOS",
    "Linux": r"Linux",
}


def device_name(user_agent: str) -> Message:
    browser, system = _first_match(_BROWSERS, user_agent), _first_match(_SYSTEMS, user_agent)
    if browser and system:
        return msg("mail.device", browser=browser, system=system)
    return browser or system or msg("mail.unknown_device")


def _first_match(patterns: dict[str, str], user_agent: str) -> str:
    return next((name for name, pattern in patterns.items() if re.search(pattern, user_agent)), "")
