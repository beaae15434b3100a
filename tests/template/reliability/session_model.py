"""What the documentation promises about sessions. It shares no code with the server.

Tokens are opaque here: a refresh token is retired when the server answers it with another.
"""

from dataclasses import dataclass, field

GRACE = 30
ACCESS_TTL = 900
LEEWAY = 5  # past its expiry, within which a token may be taken or refused
IDLE = 3 * 86400
LIFETIME = 7 * 86400
CAP = 3
GRANT_IDLE = 90 * 86400
GRANT_CAP = 20


@dataclass(eq=False)
class Session:
    began: float
    used: float
    refresh_token: str
    retired: dict = field(default_factory=dict)  # token -> when
    revoked: bool = False

    def alive(self, now):
        return not self.revoked and now < min(self.used + IDLE, self.began + LIFETIME)

    def token_expiry(self, now):
        return min(now + ACCESS_TTL, self.began + LIFETIME)

    def refreshed(self, token, now):
        if token != self.refresh_token:
            assert token not in self.retired, "a retired token was handed out again"
            self.retired[self.refresh_token], self.refresh_token = now, token
        self.used = now


@dataclass(eq=False)
class Grant:
    """Of another's app. No logout touches it, and it takes no session's place."""

    app: object
    allowed_by: Session
    used: float
    revoked: bool = False

    def alive(self, now):
        return not self.revoked and now < self.used + GRANT_IDLE


@dataclass
class User:
    email: str
    password: str
    sessions: list = field(default_factory=list)
    grants: list = field(default_factory=list)
    seed: bytes | None = None  # of an authenticator app
    spent_step: int = 0
    recovery_codes: list = field(default_factory=list)

    def log_in(self, refresh_token, now):
        alive = [session for session in self.sessions if session.alive(now)]
        if len(alive) == CAP:
            min(alive, key=lambda session: session.used).revoked = True
        self.sessions.append(Session(now, now, refresh_token))
        return self.sessions[-1]

    def revoke(self, but=None):
        for session in self.sessions:
            session.revoked |= session is not but
        self.end_grants()

    def detect_reuse(self, session):
        session.revoked = True
        for grant in self.grants:
            grant.revoked |= grant.allowed_by is session

    def end_grants(self):
        for grant in self.grants:
            grant.revoked = True
