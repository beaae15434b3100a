"""The public API for admin actions on an account. See core/account/admin_actions.py."""

from .app.restore import restore
from .base.models.scopes import MAX_SCOPES, valid_scopes
from .core.account.admin_actions import (
    change_scopes,
    disable,
    enable,
    end_sessions,
    reset_mfa,
    revoke_credentials,
    set_data,
    set_details,
    set_email,
    set_language,
)
from .core.account.admin_actions import disable_account as bar

__all__ = [
    "MAX_SCOPES",
    "bar",
    "change_scopes",
    "disable",
    "enable",
    "end_sessions",
    "reset_mfa",
    "restore",
    "revoke_credentials",
    "set_data",
    "set_details",
    "set_email",
    "set_language",
    "valid_scopes",
]
