"""Verifying and regenerating recovery codes ("look-up secrets" in NIST SP 800-63B).

They prevent a lockout when an MFA device is lost. Only digests are stored. A code is removed when
it is used, which stops replay, and the user gets an alert.
"""

from ...base import crypto
from ...base.errors import AuthError, InvalidRequest
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority
from ...base.models.client_info import ClientInfo
from ...base.security import session_factors
from ...base.security.recovery_codes import digests, new_codes
from ...core.email import email_queue
from ...core.services import Services
from ...core.sign_in import step_up_tokens
from ...core.sign_in.login import VerifiedCredential
from ...core.tokens.verifier import User

METHOD_NAME = "recovery codes"


def verify_code(
    services: Services, snapshot: Account, code: str, client_info: ClientInfo, wrong_code: AuthError
) -> VerifiedCredential:
    [digest] = digests([code])

    def remaining_codes(account: Account) -> list[str]:
        remaining = [
            stored
            for stored in account.recovery_codes
            if not crypto.constant_time_equal(stored, digest)
        ]
        if remaining == account.recovery_codes:
            raise wrong_code
        return remaining

    def consume(account: Account) -> None:
        account.recovery_codes = remaining_codes(account)

    remaining_count = len(remaining_codes(snapshot))

    def alert_user() -> None:
        message = msg("mail.recovery_used.left", count=remaining_count)
        email_queue.log_and_alert(
            services,
            snapshot,
            "recovery_used",
            f"{remaining_count} left",
            client_info,
            message=message,
        )

    return VerifiedCredential(
        ["otp"], consume, after_commit=alert_user, verified_with=[session_factors.RECOVERY]
    )


def regenerate(
    services: Services, user: User, step_up_token: str | None, client_info: ClientInfo
) -> list[str]:
    codes = new_codes()

    def change(account: Account) -> Account:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        if not account.has_mfa_method:
            raise InvalidRequest(msg("error.codes_need_factor"))
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            account.recovery_codes = digests(codes)
        return account

    account = services.accounts.update(user.id, change, priority=Priority.REVOKE_ONE)
    message = msg("way.new_recovery_codes")
    email_queue.log_and_alert(
        services, account, "factor_added", f"new {METHOD_NAME}", client_info, message=message
    )
    return codes
