"""Using a recovery code, and getting new ones."""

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
    services: Services, checked: Account, code: str, client_info: ClientInfo, wrong: AuthError
) -> VerifiedCredential:
    [digest] = digests([code])

    def without_it(account: Account) -> list[str]:
        left = [
            one for one in account.recovery_codes if not crypto.constant_time_equal(one, digest)
        ]
        if left == account.recovery_codes:
            raise wrong
        return left

    def settle(account: Account) -> None:
        account.recovery_codes = without_it(account)

    left = len(without_it(checked))

    def tell() -> None:
        said = msg("mail.recovery_used.left", count=left)
        email_queue.log_and_alert(
            services, checked, "recovery_used", f"{left} left", client_info, message=said
        )

    return VerifiedCredential(
        ["otp"], settle, after_commit=tell, verified_with=[session_factors.RECOVERY]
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

    account = services.accounts.update(user.id, change, priority=Priority.ENDS_ONE)
    said = msg("way.new_recovery_codes")
    email_queue.log_and_alert(
        services, account, "factor_added", f"new {METHOD_NAME}", client_info, message=said
    )
    return codes
