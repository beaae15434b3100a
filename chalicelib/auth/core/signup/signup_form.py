"""Answers to what the app asks at sign-up. They come in `details`, where the texts stay. A consent
is taken out and recorded beside it, since the user can write anything in `details`.
"""

import re
import time
from dataclasses import dataclass, field, replace
from typing import Any

from ...base.errors import FieldsRequired
from ...base.i18n.messages import Catalogue, msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.models.signup_fields import Consent, Text
from ...base.models.user_metadata import valid_details
from ...base.text.timestamps import timestamp
from ..services import Services
from ..tokens import email_links


@dataclass(frozen=True)
class SignupInput:
    """What a request has sent. None of it is checked yet."""

    details: object = None
    # The client has a form to show, and wants to hear before an account is made without it.
    ask_fields: bool = False
    invitation: str | None = field(default=None, repr=False)  # see `Feature.invites`


@dataclass(frozen=True)
class ValidatedSignup:
    details: dict[str, Any]
    consents: dict[str, dict[str, str]]
    language: str

    def apply_to(self, account: Account) -> None:
        account.details = self.details
        account.consents |= self.consents
        account.language, account.invited = self.language, False
        email_links.revoke(account, "invite")


def validate(
    services: Services, signup_input: SignupInput, client_info: ClientInfo, account: Account
) -> ValidatedSignup:
    """For a new account. The texts that it has already are offered, and will do."""
    fields, language_preference = services.hooks.fields, client_info.language_preference
    catalogue = services.translations.catalogue_for(
        language_preference.requested, account.language, language_preference.accepted
    )
    sent = valid_details({} if signup_input.details is None else signup_input.details)
    details, consents, lacking = account.details | sent, {}, []
    for asked in fields:
        answer = details.pop(asked.name, None)
        if isinstance(asked, Text) and (text := asked.read(answer, catalogue)):
            details[asked.name] = text
        elif isinstance(asked, Consent) and sent.get(asked.name) is True:
            consents[asked.name] = {"version": asked.version, "at": str(timestamp(time.time()))}
        elif asked.name not in account.consents and getattr(asked, "required", True):
            lacking.append(asked)
    if lacking or (fields and signup_input.ask_fields and signup_input.details is None):
        raise _required(catalogue, lacking, prefilled_values(services, account))
    return ValidatedSignup(valid_details(details), consents, catalogue.language)


def account_to_complete(
    services: Services, account: Account, signup_input: SignupInput
) -> Account | None:
    """For someone who has just proved the address of an account that exists. If they have yet to
    sign up, this is what of it counts as theirs, to be given to `read`.

    Whoever answered for an account that is not verified may have been someone else. One that is in
    use is asked again only of a client that has a form to show.
    """
    if account.disabled or account.has_mfa_method:  # answers cannot wait at the gate
        return None
    if account.invited:
        return account
    if account.provisional and services.hooks.fields:
        return replace(account, details={}, consents={}, language=None)
    has_a_form = signup_input.ask_fields or signup_input.details is not None
    if account.consents and not account.email_verified and has_a_form:
        return replace(account, consents={}, language=None)
    return None


def validate_if_incomplete(
    services: Services, signup_input: SignupInput, client_info: ClientInfo, account: Account
) -> ValidatedSignup | None:
    theirs = account_to_complete(services, account, signup_input)
    return validate(services, signup_input, client_info, theirs) if theirs else None


def prefilled_values(services: Services, account: Account) -> dict[str, Any]:
    names = [one.name for one in services.hooks.fields if isinstance(one, Text)]
    return {name: account.details[name] for name in names if name in account.details}


def validate_update(
    services: Services, catalogue: Catalogue, account: Account, details: dict[str, Any]
) -> dict[str, Any]:
    """New details for an account. One from before a field was asked for may go on without it."""
    details = dict(details)
    for asked in services.hooks.fields:
        if not isinstance(asked, Text):
            details.pop(asked.name, None)
        elif details.get(asked.name) != account.details.get(asked.name):
            if text := asked.read(details.pop(asked.name, None), catalogue):
                details[asked.name] = text
            elif asked.required and account.details.get(asked.name):
                raise _required(catalogue, [asked], {})
    return details


def _required(
    catalogue: Catalogue, lacking: list[Text | Consent], offered: dict[str, Any]
) -> FieldsRequired:
    labels = "; ".join(re.sub(r"[][]", "", one.label_in(catalogue)).rstrip(".") for one in lacking)
    said = msg("error.fields_required", fields=labels) if lacking else msg("error.fields_asked")
    more = {"offered": offered} if offered else {}
    return FieldsRequired(said, fields=[one.name for one in lacking], **more)
