"""Validates the sign-up fields that the app declares with `ask`.

The client sends all values in `details`, and text values stay there. Consents are moved to
`Account.consents`, because the user can later write anything in `details`.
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
    """The sign-up values in a request, not yet validated."""

    details: object = None
    # The client can show a form, so it wants FieldsRequired before an account is created without
    # one.
    ask_fields: bool = False
    invitation: str | None = field(default=None, repr=False)  # see `Feature.verify_invitation`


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
    """For a new account. Text values that it already has are prefilled, and count as answers."""
    fields, language_preference = services.hooks.fields, client_info.language_preference
    catalogue = services.translations.catalogue_for(
        language_preference.requested, account.language, language_preference.accepted
    )
    submitted = valid_details({} if signup_input.details is None else signup_input.details)
    details = account.details | submitted
    consents = {}
    missing = []
    for form_field in fields:
        answer = details.pop(form_field.name, None)
        if isinstance(form_field, Text) and (text := form_field.read(answer, catalogue)):
            details[form_field.name] = text
        elif isinstance(form_field, Consent) and submitted.get(form_field.name) is True:
            consents[form_field.name] = {
                "version": form_field.version,
                "at": str(timestamp(time.time())),
            }
        elif form_field.name not in account.consents and getattr(form_field, "required", True):
            missing.append(form_field)
    if missing or (fields and signup_input.ask_fields and signup_input.details is None):
        raise _fields_required_error(catalogue, missing, prefilled_values(services, account))
    return ValidatedSignup(valid_details(details), consents, catalogue.language)


def account_to_complete(
    services: Services, account: Account, signup_input: SignupInput
) -> Account | None:
    """Call when a user has just proved that they own an existing account's email address.

    If they still have to complete sign-up, returns the account with only the values that count as
    theirs, to pass to `validate`. Otherwise returns None.

    Someone else may have filled in the form of an unverified account (account pre-hijacking). If
    that account is already in use, only a client that can show a form is asked again.
    """
    if account.disabled or account.has_mfa_method:  # a pending MFA login cannot carry form values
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
    incomplete = account_to_complete(services, account, signup_input)
    return validate(services, signup_input, client_info, incomplete) if incomplete else None


def prefilled_values(services: Services, account: Account) -> dict[str, Any]:
    names = [
        form_field.name for form_field in services.hooks.fields if isinstance(form_field, Text)
    ]
    return {name: account.details[name] for name in names if name in account.details}


def validate_update(
    services: Services, catalogue: Catalogue, account: Account, details: dict[str, Any]
) -> dict[str, Any]:
    """Validates new `details`. An account that is older than a required field may leave it out."""
    details = dict(details)
    for form_field in services.hooks.fields:
        if not isinstance(form_field, Text):
            details.pop(form_field.name, None)
        elif details.get(form_field.name) != account.details.get(form_field.name):
            if text := form_field.read(details.pop(form_field.name, None), catalogue):
                details[form_field.name] = text
            elif form_field.required and account.details.get(form_field.name):
                raise _fields_required_error(catalogue, [form_field], {})
    return details


def _fields_required_error(
    catalogue: Catalogue, missing: list[Text | Consent], prefilled: dict[str, Any]
) -> FieldsRequired:
    labels = "; ".join(
        re.sub(r"[][]", "", form_field.label_in(catalogue)).rstrip(".") for form_field in missing
    )
    message = msg("error.fields_required", fields=labels) if missing else msg("error.fields_asked")
    extra_fields = {"offered": prefilled} if prefilled else {}
    return FieldsRequired(
        message, fields=[form_field.name for form_field in missing], **extra_fields
    )
