"""Step-up: the password again buys one sensitive call, in the same session, soon."""

import time

from . import events, guessing, opaque, passwords
from .errors import StepUpRequired, WrongPassword
from .model import Account, Rank, Visitor
from .services import Services
from .settings import MINUTE
from .verifier import User

LIFETIME_SECONDS = 5 * MINUTE
MAX_UNSPENT = 5  # per session; a newer one pushes out the oldest


def issue(services: Services, user: User, password: str, visitor: Visitor) -> str:
    passwords.check_length(password)
    checked = services.accounts.require(user.id)
    guessing.limit_client(services, visitor)
    pardon = guessing.confirm(services, checked, user.session_id, password, visitor)
    token, now = opaque.new_secret(), time.time()

    def record(account: Account) -> None:
        session = account.session(user.session_id)
        if not guessing.unchanged(account, checked):
            raise WrongPassword("The password has just been changed.")
        unspent = [item for item in session.step_ups.items() if now < item[1]]
        unspent.append((opaque.digest(token), now + LIFETIME_SECONDS))
        session.step_ups = dict(unspent[-MAX_UNSPENT:])

    services.accounts.update(checked, record, also=[pardon], rank=Rank.PROOF)
    events.emit("step_up", user=user.id, session=user.session_id)
    return token


def spend(account: Account, user: User, token: str | None) -> None:
    """Call inside the account's update: the token is spent if and only if that is stored."""
    if not token:
        raise StepUpRequired("Send a token from /auth/step-up in the X-Step-Up header.")
    expires_at = account.session(user.session_id).step_ups.pop(opaque.digest(token), 0)
    if time.time() >= expires_at:
        raise StepUpRequired("The step-up token is used, expired or from another session.")


def spend_now(
    services: Services, user: User, token: str | None, rank: Rank = Rank.PROOF
) -> Account:
    """For an action that is not itself a change to the account."""

    def change(account: Account) -> Account:
        spend(account, user, token)
        return account

    return services.accounts.update(user.id, change, rank=rank)
