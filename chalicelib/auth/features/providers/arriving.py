"""What signing in through a provider changes in the account, once the gate is passed."""

from dataclasses import asdict
from typing import Any

from ...base import proofs
from ...base.model import Account, Identity
from ...core import mail
from ...core.arrivals import Arrived, Proof
from ...core.services import Services


def changes(identity: Identity, exclusive: bool, revocable: list[str] | None) -> dict[str, Any]:
    """For `Arrival.more`. `exclusive` says that this is the account's exclusive provider."""
    return {"identity": asdict(identity), "exclusive": exclusive, "revocable": revocable}


def arrive(account: Account, proof: Proof) -> None:
    said, identity = proof.arrival.more, _identity(proof)
    if identity is None:
        return
    if proof.arrival.evicts and not account.email_verified:
        if "mfa" not in proof.amr:  # a passkey, which the gate let by
            account.remove_factors()
        account.evict_squatter()
    is_new = identity.id not in account.identities
    account.connect(identity, said["revocable"])
    if said["exclusive"]:
        account.enforce_sso(identity.provider)
        if account.awaits_sso or is_new:  # they were allowed by sessions from before
            account.end_grants()
        account.awaits_sso, through = False, proofs.identity(identity.id)
        if account.password_hash or account.former_password:
            account.set_password(None)
        sessions = account.sessions.items()
        account.sessions = {id_: one for id_, one in sessions if through in one.rests_on}


def arrived(services: Services, arrived: Arrived) -> None:
    before, after, visitor = arrived.before, arrived.after, arrived.visitor
    was_evicted = arrived.proof.arrival.evicts and not before.email_verified
    # Otherwise the mail about its password says so.
    if was_evicted and not before.password_hash:
        for lost in (one for id_, one in before.identities.items() if id_ not in after.identities):
            mail.tell(services, before, "factor_removed", lost.provider, visitor, said=lost.said)
    if (joined := _identity(arrived.proof)) and joined.id not in before.identities:
        mail.tell(services, before, "factor_added", joined.provider, visitor, said=joined.said)


def _identity(proof: Proof) -> Identity | None:
    said = proof.arrival.more.get("identity")
    return Identity(**said) if said else None
