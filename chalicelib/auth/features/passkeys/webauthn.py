"""WebAuthn registration and authentication, which resist phishing (W3C WebAuthn, 7.1 and 7.2).

Passkeys must be discoverable, use user verification, and be used from one of our exact origins. The
fido2 library verifies signatures. It does not check that a passkey belongs to the account, or its
signature counter, so this module does.

An authentication challenge is a signed token, so issuing one stores nothing. To stop replay, the
transaction that accepts a challenge also marks it as used.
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
from ...core.sign_in import login, step_up_tokens
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from ...core.tokens import signed_tokens
from ...core.tokens.verifier import User

MAX_PASSKEYS = 10  # an account must fit in one DynamoDB item
MAX_NAME_LENGTH = 64
MAX_ID_BYTES = 1023  # WebAuthn 7.1
MAX_CREDENTIAL_BYTES = 2048  # enough for the longest id with an RSA key
CHALLENGE_SECONDS = 5 * MINUTE
ALGORITHMS = -7, -8, -257  # ES256, EdDSA, and RS256 for Windows Hello
USER_VERIFICATION = UserVerificationRequirement.REQUIRED
UNLISTED_ORIGIN_MESSAGE = msg("error.passkey_origin")
WRONG_PASSKEY_MESSAGE = msg("error.wrong_passkey")

Json = dict[str, Any]


def authentication_options(services: Services) -> Json:
    challenge = signed_tokens.issue(services.signing_keys.get(), "passkey", CHALLENGE_SECONDS, {})
    options, _ = _server(services).authenticate_begin(
        user_verification=USER_VERIFICATION, challenge=challenge.encode()
    )
    return dict(options.public_key)


def login_with_passkey(
    services: Services, assertion: Json, client_info: ClientInfo, options: SessionOptions
) -> Tokens:
    error = InvalidCredentials(WRONG_PASSKEY_MESSAGE)
    rate_limit.limit_by_ip(services, client_info)
    with _raising_on_failure(error):
        unverified_id = websafe_decode(assertion["response"]["userHandle"]).decode()
    is_valid_id = re.fullmatch(crypto.ID, unverified_id)
    snapshot = services.accounts.get(unverified_id) if is_valid_id else None
    try:
        if snapshot is None:
            raise error
        credential = replace(
            verify_assertion(services, snapshot, assertion, error),
            effects=LoginEffects(method="passkey"),
        )
        return login.complete(services, snapshot, credential, client_info, options, error)
    except InvalidCredentials:
        security_log.emit(
            "login_failed", user=snapshot.id if snapshot else None, reason="wrong passkey"
        )
        raise


def verify_assertion(
    services: Services, snapshot: Account, assertion: Json, error: AuthError
) -> VerifiedCredential:
    server, key_set = _server(services), services.signing_keys.get()
    with _raising_on_failure(error):
        parsed = AuthenticationResponse.from_dict(_reject_numeric_fields(assertion))
        challenge = parsed.response.client_data.challenge
        passkey_id = _passkey_id(parsed.raw_id)
        claims = signed_tokens.verify(key_set, "passkey", challenge.decode())
        if claims is None or parsed.response.user_handle not in (None, snapshot.id.encode()):
            raise error
        stored_credential = snapshot.passkeys[passkey_id].credential
        server.authenticate_complete(
            _fido2_state(challenge), [_decode_credential(stored_credential)], parsed
        )
    authenticator_data = parsed.response.authenticator_data
    single_use_name = f"passkey {claims['jti']}"

    def consume(account: Account) -> None:
        passkey = account.passkeys.get(passkey_id)
        if (
            passkey is None
            or passkey.credential != stored_credential
            or services.single_use.is_used(single_use_name)
        ):
            raise error
        # A synced passkey's counter is always 0. Any other counter that does not increase may come
        # from a cloned authenticator.
        if passkey.count and authenticator_data.counter <= passkey.count:
            raise error
        passkey.count, passkey.last_used_at = authenticator_data.counter, time.time()

    amr = [_amr_value(authenticator_data, error), "mfa"]
    consume_challenge = services.single_use.consume(single_use_name, claims["exp"])
    return VerifiedCredential(
        amr, consume, [consume_challenge], verified_with=[session_factors.passkey(passkey_id)]
    )


def is_removed(
    services: Services, user_handle: str, credential_id: str, client_info: ClientInfo
) -> bool:
    """Whether the authenticator should delete this passkey.

    False if the account is unknown, because it may belong to another stage on the same domain.
    """
    rate_limit.limit_by_ip(services, client_info)
    try:
        user_id = websafe_decode(user_handle).decode()
        passkey_id = _passkey_id(websafe_decode(credential_id))
    except ValueError:
        return False
    account = services.accounts.get(user_id) if re.fullmatch(crypto.ID, user_id) else None
    return account is not None and passkey_id not in account.passkeys


def registration_options(services: Services, user: User, step_up_token: str | None) -> Json:
    challenge = crypto.new_secret()

    def change(account: Account) -> Account:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        credential_guards.require_verified_email(services.settings, account)
        _require_below_limit(account)
        step_up_tokens.save_enrolment(account, user, "passkey", challenge, CHALLENGE_SECONDS)
        return account

    account = services.accounts.update(user.id, change)
    user_entity = PublicKeyCredentialUserEntity(
        id=account.id.encode(), name=account.email, display_name=account.email
    )
    options, _ = _server(services).register_begin(
        user_entity,
        credentials=[
            _decode_credential(passkey.credential) for passkey in account.passkeys.values()
        ],
        resident_key_requirement=ResidentKeyRequirement.REQUIRED,
        user_verification=USER_VERIFICATION,
        challenge=challenge.encode(),
    )
    return dict(options.public_key)


def register(
    services: Services, user: User, attestation: Json, name: str, client_info: ClientInfo
) -> str:
    """Register a passkey without creating recovery codes, for a caller that cannot display them."""
    return register_with_recovery_codes(
        services, user, attestation, name, client_info, new_codes=[]
    )[0]


def register_with_recovery_codes(
    services: Services,
    user: User,
    attestation: Json,
    name: str,
    client_info: ClientInfo,
    new_codes: list[str],
) -> tuple[str, list[str]]:
    """Returns the passkey's id, and `new_codes` if the account had no recovery codes before."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidRequest(msg("error.bad_name", count=MAX_NAME_LENGTH))
    error = WrongCode(msg("error.new_passkey_refused"))
    snapshot, server = services.accounts.require(user.id), _server(services)
    challenge, _ = step_up_tokens.get_enrolment(snapshot, user, "passkey", error)
    with _raising_on_failure(error):
        authenticator_data = server.register_complete(
            _fido2_state(challenge.encode()), _reject_numeric_fields(attestation)
        )
    attested = authenticator_data.credential_data
    if (
        attested is None
        or len(attested) > MAX_CREDENTIAL_BYTES
        or len(attested.credential_id) > MAX_ID_BYTES
    ):
        raise error
    passkey_id, amr = _passkey_id(attested.credential_id), _amr_value(authenticator_data, error)

    def change(account: Account) -> list[str]:
        step_up_tokens.take_enrolment(account, user, "passkey", challenge, error)
        _require_below_limit(account)
        if passkey_id in account.passkeys:
            raise InvalidRequest(msg("error.passkey_twice"))
        codes = [] if account.recovery_codes else new_codes
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            passkey = Passkey(
                name, websafe_encode(attested), authenticator_data.counter, time.time()
            )
            account.passkeys[passkey_id] = passkey
            account.recovery_codes += recovery_codes.digests(codes)
        credential_guards.record_session_mfa(
            account, user, [amr], [session_factors.passkey(passkey_id)]
        )
        return codes

    codes = services.accounts.update(snapshot, change)
    email_queue.log_and_alert(
        services,
        snapshot,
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

    account, removed = services.accounts.update(user.id, change, priority=Priority.REVOKE_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", "passkey", client_info, message=removed.label
    )


def _server(services: Services) -> Fido2Server:
    settings = services.settings
    if not settings.passkey_domain:
        raise InvalidRequest("This service takes no passkeys: AUTH_PASSKEY_DOMAIN is not set.")
    own_origins = settings.own_origins or (f"https://{settings.passkey_domain}",)
    origins = *own_origins, *settings.allowed_origins, *settings.passkey_origins

    def is_listed(origin: str) -> bool:
        if origin not in origins:
            raise _UnlistedOriginError
        return True

    return Fido2Server(
        PublicKeyCredentialRpEntity(name=services.app_name, id=settings.passkey_domain),
        verify_origin=is_listed,
        verify_top_origin=reject_cross_origin,
        allowed_algorithms=ALGORITHMS,
        timeout=CHALLENGE_SECONDS * 1000,
    )


def _reject_numeric_fields(credential: Json) -> Json:
    """Stops a denial of service: given a number in place of bytes, fido2 allocates that many."""
    response = credential["response"]
    names = "clientDataJSON", "authenticatorData", "signature", "userHandle", "attestationObject"
    values = [response.get(name) for name in names]
    if isinstance(values[-1], str):
        attestation: Any = cbor.decode(websafe_decode(values[-1]))
        values.append(attestation["authData"])
    if not all(isinstance(value, str | bytes | None) for value in values):
        raise ValueError
    return credential


def _amr_value(authenticator_data: AuthenticatorData, error: AuthError) -> str:
    """The `amr` value (RFC 8176). A key that can be backed up is a software key, "swk".

    Without attestation, all we know of any other key is that the user possesses it, "pop".
    """
    # WebAuthn 7.1 and 7.2
    if authenticator_data.is_backed_up() and not authenticator_data.is_backup_eligible():
        raise error
    return "swk" if authenticator_data.is_backup_eligible() else "pop"


def _require_below_limit(account: Account) -> None:
    if len(account.passkeys) >= MAX_PASSKEYS:
        raise InvalidRequest(msg("error.too_many_passkeys", count=MAX_PASSKEYS))


def _fido2_state(challenge: bytes) -> Json:
    return {"challenge": websafe_encode(challenge), "user_verification": USER_VERIFICATION}


def _passkey_id(credential_id: bytes) -> str:
    return crypto.short_digest(f"passkey {credential_id.hex()}")


def _decode_credential(stored: str) -> AttestedCredentialData:
    return AttestedCredentialData(websafe_decode(stored))


@contextmanager
def _raising_on_failure(error: AuthError) -> Iterator[None]:
    """On malformed input, fido2's parsers can raise any exception. Call no service in here."""
    try:
        yield
    except _UnlistedOriginError:
        raise type(error)(UNLISTED_ORIGIN_MESSAGE) from None
    except Exception:
        raise error from None


class _UnlistedOriginError(Exception):
    pass
