"""What a request says about the client that sent it."""

from dataclasses import dataclass, field

from ..i18n.messages import LanguagePreference


@dataclass(frozen=True)
class UnverifiedDpopProof:
    """A request's unverified DPoP proof (RFC 9449), and the method and URLs that it must match."""

    jwt: str | None = field(repr=False)
    method: str
    urls: tuple[str, ...]


@dataclass(frozen=True)
class ClientInfo:
    """Where a request comes from. Only `ip` is beyond the client's control."""

    ip: str
    user_agent: str
    device: str | None  # the device cookie
    language_preference: LanguagePreference = field(default_factory=LanguagePreference)
