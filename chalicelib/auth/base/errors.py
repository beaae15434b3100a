"""Every error that a client can receive. `http/response/responses.py` turns them into HTTP.

A message is shown to the client and may be logged, so it names the cause and contains no secret. A
message that an end user can see is made with `msg`, so that it is translated. Only a message for
programmers is a plain string.
"""

import time

from .i18n.messages import Message, in_english, msg
from .renamed_attributes import FormerErrorMembers


class AuthError(FormerErrorMembers, Exception):
    status = 500
    code = "internal_error"

    def __str__(self) -> str:
        return in_english(self.logged)

    @property
    def logged(self) -> Message:
        message: Message = next(iter(super().args), "")
        return message

    @property
    def args(self) -> tuple[str]:  # type: ignore[override]
        return (str(self),)

    @property
    def response_message(self) -> Message:
        """The message in the HTTP response."""
        return self.logged

    def extra_fields(self) -> dict[str, object]:
        """Fields of the response besides the code and the message. They are never logged."""
        return {}


class InvalidRequest(AuthError):
    status, code = 400, "invalid_request"


class WeakPassword(AuthError):
    status, code = 400, "weak_password"


class InvalidToken(AuthError):
    """An emailed token is invalid or has expired."""

    status, code = 400, "invalid_token"


class InvalidProof(AuthError):
    """An invalid DPoP proof. Not a 401, because the refresh token or password may be valid."""

    status, code = 400, "invalid_dpop_proof"

    def extra_fields(self) -> dict[str, object]:
        return {"server_time": int(time.time())}  # for a device whose clock is wrong


class Unauthorized(AuthError):
    """An access token is invalid. If its signature was valid, the log names its user."""

    status, code = 401, "unauthorized"

    def __init__(self, message: str, user: str | None = None, session: str | None = None) -> None:
        super().__init__(message)
        self.user, self.session = user, session


class AccessRefused(Unauthorized):
    """The API function itself rejected a token, and has logged that as the authorizer would."""


class InvalidCredentials(AuthError):
    status, code = 401, "invalid_credentials"


class InvalidRefresh(AuthError):
    status, code = 401, "invalid_refresh"


class ForbiddenOrigin(AuthError):
    status, code = 403, "forbidden_origin"


class InsufficientScope(AuthError):
    status, code = 403, "insufficient_scope"


class InsufficientRole(AuthError):
    status, code = 403, "insufficient_role"


class WrongAccount(AuthError):
    status, code = 403, "wrong_account"


class StepUpRequired(AuthError):
    status, code = 403, "step_up_required"


class WrongPassword(AuthError):
    """Not a 401, because the caller's access token is still valid."""

    status, code = 403, "wrong_password"


class WrongCode(AuthError):
    """A wrong MFA code. Not a 401, because the caller's access token is still valid."""

    status, code = 403, "wrong_code"


class _WithFields(AuthError):
    def __init__(self, message: Message, **fields: object) -> None:
        super().__init__(message)
        self._fields = fields

    def extra_fields(self) -> dict[str, object]:
        return self._fields


class MfaRequired(_WithFields):
    status, code = 403, "mfa_required"


class UseProvider(_WithFields):
    status, code = 403, "use_provider"


class FieldsRequired(_WithFields):
    status, code = 400, "fields_required"


class EmailUnverified(AuthError):
    status, code = 403, "email_unverified"


class ProviderRefused(AuthError):
    """The user cancelled at an identity provider, or the provider refused the sign-in."""

    status, code = 403, "provider_refused"

    def __init__(self, message: Message, shown: Message = "") -> None:
        """`shown` is appended to the response's message, and is kept out of the log."""
        super().__init__(message)
        self._unlogged_suffix = shown

    @property
    def response_message(self) -> Message:
        return self.logged, self._unlogged_suffix


class RegistrationClosed(AuthError):
    status, code = 403, "registration_closed"


class NotFound(AuthError):
    status, code = 404, "not_found"


class MethodNotAllowed(AuthError):
    status, code = 405, "method_not_allowed"

    def __init__(self, allowed: list[str]) -> None:
        self.allowed = ", ".join(sorted(allowed))
        super().__init__(f"This path takes only {self.allowed}.")


class EmailTaken(AuthError):
    status, code = 409, "email_taken"

    def __init__(self, message: Message = "") -> None:
        super().__init__(message or msg("error.email_taken"))


class LastCredential(AuthError):
    status, code = 409, "last_credential"


class LastOwner(AuthError):
    status, code = 409, "last_owner"


class AlreadyMember(AuthError):
    status, code = 409, "already_member"


class CredentialTaken(AuthError):
    status, code = 409, "credential_taken"


class TooLarge(AuthError):
    status, code = 413, "too_large"


class UnsupportedMediaType(AuthError):
    status, code = 415, "unsupported_media_type"


class TooManyAttempts(AuthError):
    """A rate limit or the brute-force protection refused the request."""

    status, code = 429, "too_many_attempts"

    def __init__(self, cause: Message, retry_after: int) -> None:
        super().__init__(msg("error.try_again", cause=cause, count=retry_after))
        self.retry_after = retry_after


class MailNotConfigured(AuthError):
    status, code = 501, "mail_not_configured"


class Unavailable(AuthError):
    """A service that we depend on failed. The caller's credential may or may not be valid."""

    status, code = 503, "unavailable"
