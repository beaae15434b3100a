"""Passkeys: discoverable, with user verification, from our exact origins. fido2 checks signatures.

A sign-in's challenge is a ticket, so asking for one stores nothing. It is spent in the transaction
that it buys. fido2 checks neither that a passkey is its account's nor its counter, so we do.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fido2.server import Fido2Server, reject_cross_origin
from fido2.utils import websafe_decode, websafe_encode
from fido2.webauthn import (
    AttestedCredentialData,
    AuthenticationResponse,
    PublicKeyCredentialRpEntity,
    PublicKeyCredentialUserEntity,
    ResidentKeyRequirement,
    UserVerificationRequirement,
)

from .. import events, gate, guessing, opaque, step_ups
from ..errors import AuthError, InvalidCredentials, InvalidRequest, NotFound, WrongCode
from ..gate import Proof, Wanted, tickets
from ..model import Account, Passkey, Rank, Visitor
from ..refresh import Tokens
from ..services import Services
from ..settings import MINUTE
from ..verifier import User
from . import owner

MAX_PASSKEYS = 10  # an account is one item
MAX_NAME_LENGTH = 64
MAX_CREDENTIAL_BYTES = 2048  # an id of 1,023 and an RSA key fit
CHALLENGE_SECONDS = 5 * MINUTE
ALGORITHMS = -7, -8, -257  # ES256, EdDSA, and RS256 for Windows Hello
VERIFIED = UserVerificationRequirement.REQUIRED
WRONG = "The passkey is not one of this account's, or its answer is used or expired."

Json = dict[str, Any]


def challenge(services: Services) -> Json:
    ticket = tickets.issue(services.signing_keys.get(), "passkey", CHALLENGE_SECONDS, {})
    options, _ = _server(services).authenticate_begin(
        user_verification=VERIFIED, challenge=ticket.encode()
    )
    return dict(options.public_key)


def login(services: Services, answer: Json, visitor: Visitor, wanted: Wanted) -> Tokens:
    wrong = InvalidCredentials(WRONG)
    guessing.limit_client(services, visitor)
    with _refusing(wrong):
        unverified_id = websafe_decode(answer["response"]["userHandle"]).decode()
    is_an_id = re.fullmatch(opaque.ID, unverified_id)
    checked = services.accounts.get(unverified_id) if is_an_id else None
    try:
        if checked is None:
            raise wrong
        proof = check(services, checked, answer, wrong)
        return gate.admit(services, checked, proof, visitor, wanted, wrong)
    except InvalidCredentials:
        events.emit("login_failed", user=checked.id if checked else None, reason="wrong passkey")
        raise


def check(services: Services, checked: Account, answer: Json, wrong: AuthError) -> Proof:
    server, key_set = _server(services), services.signing_keys.get()
    with _refusing(wrong):
        parsed = AuthenticationResponse.from_dict(answer)
        asked, passkey_id = parsed.response.client_data.challenge, _id_of(parsed.raw_id)
        ticket = tickets.read(key_set, "passkey", asked.decode())
        if ticket is None or parsed.response.user_handle not in (None, checked.id.encode()):
            raise wrong
        stored = checked.passkeys[passkey_id].credential
        server.authenticate_complete(_state(asked), [_load(stored)], parsed)
    data, name = parsed.response.authenticator_data, f"passkey {ticket['jti']}"

    def settle(account: Account) -> None:
        passkey = account.passkeys.get(passkey_id)
        if passkey is None or passkey.credential != stored or services.once.is_spent(name):
            raise wrong
        # A synced passkey always says 0. Any other count that fails to rise may be a clone's.
        if passkey.count and data.counter <= passkey.count:
            raise wrong
        passkey.count, passkey.last_used_at = data.counter, time.time()

    amr = ["swk" if data.is_backup_eligible() else "hwk", "mfa"]
    return Proof(amr, settle, [services.once.spending(name, ticket["exp"])])


def begin(services: Services, user: User, step_up_token: str | None) -> Json:
    asked = opaque.new_secret()

    def change(account: Account) -> Account:
        step_ups.spend(account, user, step_up_token)
        owner.require_verified(services.settings, account)
        _require_room(account)
        step_ups.keep(account, user, "passkey", asked, CHALLENGE_SECONDS)
        return account

    account = services.accounts.update(user.id, change)
    person = PublicKeyCredentialUserEntity(
        id=account.id.encode(), name=account.email, display_name=account.email
    )
    options, _ = _server(services).register_begin(
        person,
        credentials=[_load(one.credential) for one in account.passkeys.values()],
        resident_key_requirement=ResidentKeyRequirement.REQUIRED,
        user_verification=VERIFIED,
        challenge=asked.encode(),
    )
    return dict(options.public_key)


def add(services: Services, user: User, answer: Json, name: str, visitor: Visitor) -> str:
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidRequest(f"name must be 1 to {MAX_NAME_LENGTH} printable characters.")
    wrong = WrongCode("The new passkey does not answer this session's latest options.")
    checked, server = services.accounts.require(user.id), _server(services)
    asked, _ = step_ups.kept(checked, user, "passkey", wrong)
    with _refusing(wrong):
        data = server.register_complete(_state(asked.encode()), answer)
    made = data.credential_data
    if made is None or len(made) > MAX_CREDENTIAL_BYTES:
        raise wrong
    passkey_id = _id_of(made.credential_id)

    def change(account: Account) -> None:
        step_ups.take(account, user, "passkey", asked, wrong)
        _require_room(account)
        if passkey_id in account.passkeys:
            raise InvalidRequest("You have added this passkey already.")
        account.passkeys[passkey_id] = Passkey(
            name, websafe_encode(made), data.counter, time.time()
        )
        owner.count_as_shown(account, user, ["swk" if data.is_backup_eligible() else "hwk"])
        if services.settings.mfa == "required":  # one factor may have been enough to begin it
            account.cancel_move()
        for session_id, session in account.sessions.items():
            if session_id != user.session_id:  # it may have stepped up with the password alone
                session.step_ups.clear()

    services.accounts.update(checked, change)
    owner.tell(services, checked, "factor_added", "passkey", visitor, name)
    return passkey_id


def remove(
    services: Services, user: User, step_up_token: str | None, passkey_id: str, visitor: Visitor
) -> None:
    def change(account: Account) -> tuple[Account, Passkey]:
        step_ups.spend(account, user, step_up_token)
        removed = account.passkeys.pop(passkey_id, None)
        if removed is None:
            raise NotFound("You have no passkey with that id.")
        owner.require_a_way_in(services, account)
        owner.drop_idle_recovery_codes(services.settings, account)
        return account, removed

    account, removed = services.accounts.update(user.id, change, rank=Rank.ENDS_ONE)
    owner.tell(services, account, "factor_removed", "passkey", visitor, removed.name)


def _server(services: Services) -> Fido2Server:
    settings = services.settings
    if not settings.passkey_domain:
        raise InvalidRequest("This service takes no passkeys: AUTH_PASSKEY_DOMAIN is not set.")
    own = settings.own_origins or (f"https://{settings.passkey_domain}",)
    return Fido2Server(
        PublicKeyCredentialRpEntity(name=services.app_name, id=settings.passkey_domain),
        verify_origin=lambda origin: origin in (*own, *settings.allowed_origins),
        verify_top_origin=reject_cross_origin,
        allowed_algorithms=ALGORITHMS,
        timeout=CHALLENGE_SECONDS * 1000,
    )


def _require_room(account: Account) -> None:
    if len(account.passkeys) >= MAX_PASSKEYS:
        raise InvalidRequest(f"An account can have {MAX_PASSKEYS} passkeys. Remove one first.")


def _state(asked: bytes) -> Json:
    return {"challenge": websafe_encode(asked), "user_verification": VERIFIED}


def _id_of(credential_id: bytes) -> str:
    return opaque.short_digest(f"passkey {credential_id.hex()}")


def _load(stored: str) -> AttestedCredentialData:
    return AttestedCredentialData(websafe_decode(stored))


@contextmanager
def _refusing(wrong: AuthError) -> Iterator[None]:
    """On malformed input, fido2 raises whatever its parsers do. Call no service inside this."""
    try:
        yield
    except Exception:
        raise wrong from None
