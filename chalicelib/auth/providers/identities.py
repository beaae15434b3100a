"""What a person at a provider opens here. They are their issuer and subject, not their address."""

import time
from contextlib import suppress

from .. import addresses, gate, registration, step_ups
from ..errors import (
    CredentialTaken,
    EmailTaken,
    EmailUnverified,
    InvalidCredentials,
    InvalidRequest,
    NotFound,
)
from ..factors import owner
from ..gate import Proof, Wanted
from ..model import Account, Identity, Rank, Visitor
from ..refresh import Tokens
from ..refresh_tokens import RefreshToken
from ..services import Services
from ..store import credentials
from ..verifier import User
from . import FLOW_SECONDS, NOT_OURS, Flow
from .config import Person, Provider

MAX_IDENTITIES = 10
MAX_NAME_LENGTH = 200


def login(
    services: Services, provider: Provider, person: Person, visitor: Visitor, wanted: Wanted
) -> Tokens:
    identity = _identity(provider, person)
    refusal = InvalidCredentials(f"This {provider.label} account cannot sign in here.")
    checked = _owner(services, identity) or _by_address(services, provider, person, visitor)
    joining = identity.id not in checked.identities

    def settle(account: Account) -> None:
        if joining:
            _add(account, identity)
        elif identity.id not in account.identities:
            raise refusal
        # As an imported account may be: unverified, and with no way in but this one.
        is_alone = not account.password_hash and account.credential_ids() == {identity.id}
        if is_alone and person.vouched and identity.email == account.email:
            account.mark_verified()

    def tell() -> None:
        if joining:
            owner.tell(
                services, checked, "factor_added", identity.provider, visitor, identity.email
            )

    return gate.admit(
        services, checked, Proof(["fed"], settle, then=tell), visitor, wanted, refusal
    )


def _by_address(
    services: Services, provider: Provider, person: Person, visitor: Visitor
) -> Account:
    """For someone whom no account knows: a new account, or one that they may join."""
    identity, way_on = (
        _identity(provider, person),
        f"then connect {provider.label} in your account.",
    )
    if not (identity.email and person.vouched):
        raise EmailUnverified(
            f"{provider.label} does not vouch for your address. Sign in another way, {way_on}"
        )
    if services.accounts.find(identity.email) is None:
        details = {"name": person.name[:MAX_NAME_LENGTH]} if person.name else {}
        with suppress(CredentialTaken, EmailTaken):  # by a request that ran beside this one
            registration.register_proven(services, identity.email, visitor, details, identity)
    if made := _owner(services, identity):
        return made
    existing = services.accounts.find(identity.email)
    if existing and provider.trust_email and existing.email_verified:
        return existing
    raise EmailTaken(f"This address already has an account. Sign in as you usually do, {way_on}")


def begin_connecting(services: Services, user: User, step_up_token: str | None, flow: Flow) -> None:
    def change(account: Account) -> None:
        step_ups.spend(account, user, step_up_token)
        owner.require_verified(services.settings, account)
        step_ups.keep(account, user, "connect", flow.id, FLOW_SECONDS)

    services.accounts.update(user.id, change)


def connect(
    services: Services, session: RefreshToken | None, flow: Flow, person: Person, visitor: Visitor
) -> None:
    """`session` is the browser's, which must be the one that stepped up to begin this."""
    identity, not_ours = _identity(flow.provider, person), InvalidCredentials(NOT_OURS)
    if session is None:
        raise not_ours
    user = User(session.user_id, session.session_id, frozenset(), False, {})

    def change(account: Account) -> Account:
        step_ups.take(account, user, "connect", flow.id, not_ours)
        _add(account, identity)
        return account

    account = services.accounts.update(user.id, change, if_gone=not_ours)
    owner.tell(services, account, "factor_added", identity.provider, visitor, identity.email)


def disconnect(
    services: Services, user: User, step_up_token: str | None, identity_id: str, visitor: Visitor
) -> None:
    def change(account: Account) -> tuple[Account, Identity]:
        step_ups.spend(account, user, step_up_token)
        removed = account.identities.pop(identity_id, None)
        if removed is None:
            raise NotFound("You have no connected account with that id.")
        owner.require_a_way_in(services, account)
        return account, removed

    account, removed = services.accounts.update(user.id, change, rank=Rank.ENDS_ONE)
    owner.tell(services, account, "factor_removed", removed.provider, visitor, removed.email)


def _identity(provider: Provider, person: Person) -> Identity:
    email = None
    with suppress(InvalidRequest):
        email = addresses.deliverable(person.email or "")
    return Identity(provider.name, person.issuer, person.subject, email, time.time())


def _owner(services: Services, identity: Identity) -> Account | None:
    user_id = credentials.owner(services.table, identity.id)
    account = services.accounts.get(user_id) if user_id else None
    return account if account and identity.id in account.identities else None


def _add(account: Account, identity: Identity) -> None:
    account.identities.setdefault(identity.id, identity)
    if len(account.identities) > MAX_IDENTITIES:
        raise InvalidRequest(f"An account can connect {MAX_IDENTITIES}. Disconnect one first.")
