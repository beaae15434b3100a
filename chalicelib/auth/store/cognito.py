"""A ready-made `former_password` hook, for lazy password migration from a Cognito user pool.

The user is looked up by `sub`, never by email address, which may now belong to someone else. Only a
response with tokens counts as success. Any challenge counts as failure, so nobody can bypass the
MFA that they have in Cognito.
"""

import base64
import hmac
import re
import uuid
from collections.abc import Callable
from functools import cache
from typing import Any

import jwt
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.session import get_session

from ..base import security_log
from ..base.errors import Unavailable
from ..base.models.account import Profile

LOOKUP_SECONDS, SIGN_IN_SECONDS = 2, 10  # the pool's triggers run inside a sign-in
_REJECTION_CODES = {
    "UserNotFoundException",
    "UserNotConfirmedException",
    "PasswordResetRequiredException",
}


def cognito(user_pool_id: str, client_id: str) -> Callable[[Profile, str], bool]:
    """The app client needs ALLOW_ADMIN_USER_PASSWORD_AUTH. Its secret, if any, is fetched."""
    if not re.fullmatch(r"[\w-]+_[0-9a-zA-Z]+", user_pool_id):
        raise ValueError(f"A user pool's id is like eu-west-1_AbCdEfGhI, not {user_pool_id!r}.")

    session = cache(get_session)

    @cache
    def client(seconds: int) -> Any:
        no_retries = {"total_max_attempts": 1}  # Cognito counts each attempt against the user
        config = Config(connect_timeout=1, read_timeout=seconds, retries=no_retries)
        return session().create_client("cognito-idp", user_pool_id.partition("_")[0], config=config)

    def call(operation: str, **params: Any) -> Any:
        """Returns None if Cognito rejects the sign-in."""
        is_sign_in = operation == "admin_initiate_auth"
        try:
            cognito_client = client(SIGN_IN_SECONDS if is_sign_in else LOOKUP_SECONDS)
            return getattr(cognito_client, operation)(UserPoolId=user_pool_id, **params)
        except ClientError as error:
            code, message = (
                error.response["Error"].get(field, "") for field in ("Code", "Message")
            )
        except BotoCoreError as error:
            code, message = type(error).__name__, ""
        # Cognito uses one code for a wrong password, a locked-out user and a misconfigured client.
        is_wrong = code == "NotAuthorizedException" and not re.search(
            "(?i)secret|exceeded", message
        )
        if is_sign_in and (is_wrong or code in _REJECTION_CODES):
            return None
        security_log.emit("aws_error", reason=f"cognito-idp {operation}: {code}")
        raise Unavailable("Cognito did not answer.")

    @cache
    def client_secret() -> str:
        described = call("describe_user_pool_client", ClientId=client_id)
        return str(described["UserPoolClient"].get("ClientSecret", ""))

    def check_password(user: Profile, password: str) -> bool:
        sub = user.imported_id or str(uuid.UUID(user.id))
        if not (re.fullmatch(r"[\w-]{1,128}", sub) and password):
            return False
        users = call("list_users", Filter=f'sub = "{sub}"')["Users"]
        if len(users) != 1 or not users[0]["Enabled"] or users[0]["UserStatus"] != "CONFIRMED":
            return False
        username = users[0]["Username"]
        auth_parameters = {"USERNAME": username, "PASSWORD": password}
        if key := client_secret():
            mac = hmac.digest(key.encode(), (username + client_id).encode(), "sha256")
            auth_parameters["SECRET_HASH"] = base64.b64encode(mac).decode()
        flow = {"AuthFlow": "ADMIN_USER_PASSWORD_AUTH", "AuthParameters": auth_parameters}
        response = call("admin_initiate_auth", ClientId=client_id, **flow) or {}
        token = response.get("AuthenticationResult", {}).get("IdToken")
        if not token or response.get("ChallengeName"):
            return False
        # The token came straight from Cognito over TLS, so verifying its signature adds nothing.
        return bool(jwt.decode(token, options={"verify_signature": False})["sub"] == sub)

    return check_password
