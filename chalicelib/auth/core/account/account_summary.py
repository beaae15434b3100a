"""An account as JSON, for operators, the admin console and data export. It has no secrets."""

from typing import Any

from ...base.models.account import Account
from ...base.text.timestamps import timestamp
from ..services import Services
from ..session import logout

Json = dict[str, Any]


def summary(account: Account) -> Json:
    return {
        "id": account.id,
        "imported_id": account.imported_id,
        "email": account.email,
        "name": account.profile().name,
        "email_verified": account.email_verified,
        "disabled": account.disabled,
        "scopes": account.scopes,
    } | timestamps_of(account, "created_at", "last_login_at")


def full_details(services: Services, account: Account) -> Json:
    feature_parts = (
        feature.describe(services, account) for feature in services.features if feature.describe
    )
    return summary(account) | {
        **{name: getattr(account, name) for name in ("details", "language", "consents", "data")},
        "invited": account.invited,
        "pending_email": account.pending_email,
        **{name: value for part in feature_parts for name, value in part.items()},
        "sessions": [
            {"id": session_id, "ip": session.ip, "user_agent": session.user_agent}
            | ({"app": session.oauth_client.client_id} if session.oauth_client else {})
            | timestamps_of(session, "created_at", "last_used_at")
            for session_id, session in logout.active_sessions(services, account).items()
        ],
    }


def timestamps_of(record: object, *names: str) -> Json:
    return {name: timestamp(getattr(record, name)) for name in names}
