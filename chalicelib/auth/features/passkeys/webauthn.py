"""Passkeys: discoverable, with user verification, from our exact origins. fido2 checks signatures.

A sign-in's challenge is a ticket, so asking for one stores nothing. It is spent in the transaction
that it buys. fido2 checks neither that a passkey is its account's nor its counter, so we do.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fido2 import cbor
from fido2.server import Fido2Server, reject_cross_origin
from fido2.utils import websafe_decode, websafe_encode
from fido2.webauthn import (
    AttestedCredentialData,
    AuthenticationResponse,
    AuthenticatorData,
    PublicKeyCredentialRpEntity,
    PublicKeyCredentialUserEntity,
    ResidentKeyRequirement,
    UserVerificationRequirement,
)

from ...base import crypto, security_log
from ...base.errors import AuthError, InvalidCredentials, InvalidRequest, NotFound, WrongCode
from ...base.i18n.messages import msg
from ...base.models.account import Account, Passkey, Priority
from ...base.models.client_info import ClientInfo
from ...base.security import recovery_codes, session_factors
from ...base.settings import MINUTE
from ...core.email import email_queue
from ...core.protection import credential_guards, rate_limit
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in import login as gate
from ...core.sign_in import step_up_tokens
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from ...core.tokens import signed_tokens
from ...core.tokens.verifier import User

MAX_PASSKEYS = 10  # an account is one item
MAX_NAME_LENGTH = 64
MAX_ID_BYTES = 1023  # WebAuthn 7.1
MAX_CREDENTIAL_BYTES = 2048  # such an id and an RSA key fit
CHALLENGE_SECONDS = 5 * MINUTE
ALGORITHMS = -7, -8, -257  # ES256, EdDSA, and RS256 for Windows Hello
USER_VERIFICATION = UserVerificationRequirement.REQUIRED
UNLISTED_ORIGIN_MESSAGE = msg("error.passkey_origin")
WRONG_PASSKEY_MESSAGE = msg("error.wrong_passkey")

Json = dict[str, Any]


def authentication_options(services: Services) -> Json:
    ticket = signed_tokens.issue(services.signing_keys.get(), "passkey", CHALLENGE_SECONDS, {})
    options, _ = _server(services).authenticate_begin(
        user_verification=USER_VERIFICATION, challenge=ticket.encode()
    )
    return dict(options.public_key)


def login_with_passkey(
    services: Services, answer: Json, client_info: ClientInfo, options: SessionOptions
) -> Tokens:
    wrong = InvalidCredentials(WRONG_PASSKEY_MESSAGE)
    rate_limit.limit_by_ip(services, client_info)
    with _refusing(wrong):
        unverified_id = websafe_decode(answer["response"]["userHandle"]).decode()
    is_an_id = re.fullmatch(crypto.ID, unverified_id)
    checked = services.accounts.get(unverified_id) if is_an_id else None
    try:
        if checked is None:
            raise wrong
        proof = replace(
            verify_assertion(services, checked, answer, wrong),
            effects=LoginEffects(method="passkey"),
        )
        return gate.complete(services, checked, proof, client_info, options, wrong)
    except InvalidCredentials:
        security_log.emit(
            "login_failed", user=checked.id if checked else None, reason="wrong passkey"
        )
        raise


def verify_assertion(
    services: Services, checked: Account, answer: Json, wrong: AuthError
) -> VerifiedCredential:
    server, key_set = _server(services), services.signing_keys.get()
    with _refusing(wrong):
        parsed = AuthenticationResponse.from_dict(_without_sizes(answer))
        asked, passkey_id = parsed.response.client_data.challenge, _id_of(parsed.raw_id)
        ticket = signed_tokens.verify(key_set, "passkey", asked.decode())
        if ticket is None or parsed.response.user_handle not in (None, checked.id.encode()):
            raise wrong
        stored = checked.passkeys[passkey_id].credential
        server.authenticate_complete(_state(asked), [_load(stored)], parsed)
    data, name = parsed.response.authenticator_data, f"passkey {ticket['jti']}"

    def settle(account: Account) -> None:
        passkey = account.passkeys.get(passkey_id)
        if passkey is None or passkey.credential != stored or services.single_use.is_used(name):
            raise wrong
        # A synced passkey always says 0. Any other count that fails to rise may be a clone's.
        if passkey.count and data.counter <= passkey.count:
            raise wrong
        passkey.count, passkey.last_used_at = data.counter, time.time()

    amr, spent = [_method(data, wrong), "mfa"], services.single_use.consume(name, ticket["exp"])
    return VerifiedCredential(
        amr, settle, [spent], verified_with=[session_factors.passkey(passkey_id)]
    )


def is_removed(
    services: Services, user_handle: str, credential_id: str, client_info: ClientInfo
) -> bool:
    """Whether a device should forget it. Not if its account is unknown: that may be another
    stage's, under the same domain.
    """
    rate_limit.limit_by_ip(services, client_info)
    try:
        user_id = websafe_decode(user_handle).decode()
        passkey_id = _id_of(websafe_decode(credential_id))
    except ValueError:
        return False
    account = services.accounts.get(user_id) if re.fullmatch(crypto.ID, user_id) else None
    return account is not None and passkey_id not in account.passkeys


def registration_options(services: Services, user: User, step_up_token: str | None) -> Json:
    asked = crypto.new_secret()

    def change(account: Account) -> Account:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        credential_guards.require_verified_email(services.settings, account)
        _require_room(account)
        step_up_tokens.save_enrolment(account, user, "passkey", asked, CHALLENGE_SECONDS)
        return account

    account = services.accounts.update(user.id, change)
    person = PublicKeyCredentialUserEntity(
        id=account.id.encode(), name=account.email, display_name=account.email
    )
    options, _ = _server(services).register_begin(
        person,
        credentials=[_load(one.credential) for one in account.passkeys.values()],
        resident_key_requirement=ResidentKeyRequirement.REQUIRED,
        user_verification=USER_VERIFICATION,
        challenge=asked.encode(),
    )
    return dict(options.public_key)


def register(
    services: Services, user: User, answer: Json, name: str, client_info: ClientInfo
) -> str:
    """For a caller who could not show recovery codes, so none are made."""
    return register_with_recovery_codes(services, user, answer, name, client_info, [])[0]


def register_with_recovery_codes(
    services: Services,
    user: User,
    answer: Json,
    name: str,
    client_info: ClientInfo,
    new_codes: list[str],
) -> tuple[str, list[str]]:
    """The passkey's id, and `new_codes` if they are now the account's, since it had none."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidRequest(msg("error.bad_name", count=MAX_NAME_LENGTH))
    wrong = WrongCode(msg("error.new_passkey_refused"))
    checked, server = services.accounts.require(user.id), _server(services)
    asked, _ = step_up_tokens.get_enrolment(checked, user, "passkey", wrong)
    with _refusing(wrong):
        data = server.register_complete(_state(asked.encode()), _without_sizes(answer))
    made = data.credential_data
    if made is None or len(made) > MAX_CREDENTIAL_BYTES or len(made.credential_id) > MAX_ID_BYTES:
        raise wrong
    passkey_id, method = _id_of(made.credential_id), _method(data, wrong)

    def change(account: Account) -> list[str]:
        step_up_tokens.take_enrolment(account, user, "passkey", asked, wrong)
        _require_room(account)
        if passkey_id in account.passkeys:
            raise InvalidRequest(msg("error.passkey_twice"))
        codes = [] if account.recovery_codes else new_codes
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            passkey = Passkey(name, websafe_encode(made), data.counter, time.time())
            account.passkeys[passkey_id] = passkey
            account.recovery_codes += recovery_codes.digests(codes)
        credential_guards.record_session_mfa(
            account, user, [method], [session_factors.passkey(passkey_id)]
        )
        return codes

    codes = services.accounts.update(checked, change)
    email_queue.log_and_alert(
        services,
        checked,
        "factor_added",
        "passkey",
        client_info,
        message=msg("way.passkey", name=name),
    )
    return passkey_id, codes


def remove(
    services: Services,
    user: User,
    step_up_token: str | None,
    passkey_id: str,
    client_info: ClientInfo,
) -> None:
    def change(account: Account) -> tuple[Account, Passkey]:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        if passkey_id not in account.passkeys:
            raise NotFound(msg("error.no_such_passkey"))
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            removed = account.passkeys.pop(passkey_id)
        credential_guards.require_sign_in_method(services, account)
        return account, removed

    account, removed = services.accounts.update(user.id, change, priority=Priority.ENDS_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", "passkey", client_info, message=removed.label
    )


def _server(services: Services) -> Fido2Server:
    settings = services.settings
    if not settings.passkey_domain:
        raise InvalidRequest("This service takes no passkeys: AUTH_PASSKEY_DOMAIN is not set.")
    own = settings.own_origins or (f"https://{settings.passkey_domain}",)
    origins = *own, *settings.allowed_origins, *settings.passkey_origins

    def is_listed(origin: str) -> bool:
        if origin not in origins:
            raise _Unlisted
        return True

    return Fido2Server(
        PublicKeyCredentialRpEntity(name=services.app_name, id=settings.passkey_domain),
        verify_origin=is_listed,
        verify_top_origin=reject_cross_origin,
        allowed_algorithms=ALGORITHMS,
        timeout=CHALLENGE_SECONDS * 1000,
    )


def _without_sizes(answer: Json) -> Json:
    """Where fido2 expects bytes and finds a number, it makes that many."""
    said = answer["response"]
    names = "clientDataJSON", "authenticatorData", "signature", "userHandle", "attestationObject"
    found = [said.get(name) for name in names]
    if isinstance(found[-1], str):
        attestation: Any = cbor.decode(websafe_decode(found[-1]))
        found.append(attestation["authData"])
    if not all(isinstance(one, str | bytes | None) for one in found):
        raise ValueError
    return answer


def _method(data: AuthenticatorData, wrong: AuthError) -> str:
    """For `amr`. A key that can be backed up is in software. With no attestation, all that is known
    of any other is that its user has it.
    """
    if data.is_backed_up() and not data.is_backup_eligible():  # WebAuthn 7.1 and 7.2
        raise wrong
    return "swk" if data.is_backup_eligible() else "pop"


def _require_room(account: Account) -> None:
    if len(account.passkeys) >= MAX_PASSKEYS:
        raise InvalidRequest(msg("error.too_many_passkeys", count=MAX_PASSKEYS))


def _state(asked: bytes) -> Json:
    return {"challenge": websafe_encode(asked), "user_verification": USER_VERIFICATION}


def _id_of(credential_id: bytes) -> str:
    return crypto.short_digest(f"passkey {credential_id.hex()}")


def _load(stored: str) -> AttestedCredentialData:
    return AttestedCredentialData(websafe_decode(stored))


@contextmanager
def _refusing(wrong: AuthError) -> Iterator[None]:
    """On malformed input, fido2 raises whatever its parsers do. Call no service inside this."""
    try:
        yield
    except _Unlisted:
        raise type(wrong)(UNLISTED_ORIGIN_MESSAGE) from None
    except Exception:
        raise wrong from None


class _Unlisted(Exception):
    pass
