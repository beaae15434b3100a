"""A ready `former_password` hook for a Cognito user pool.

The user is found there by `sub`, never by address, which may have passed to someone else. Only
tokens are a yes: any challenge is a no, so nobody gets past a second factor that they have there.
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
_NO = {"UserNotFoundException", "UserNotConfirmedException", "PasswordResetRequiredException"}


def cognito(user_pool_id: str, client_id: str) -> Callable[[Profile, str], bool]:
    """The app client needs ALLOW_ADMIN_USER_PASSWORD_AUTH. Its secret, if any, is asked for."""
    if not re.fullmatch(r"[\w-]+_[0-9a-zA-Z]+", user_pool_id):
        raise ValueError(f"A user pool's id is like eu-west-1_AbCdEfGhI, not {user_pool_id!r}.")

    session = cache(get_session)

    @cache
    def client(seconds: int) -> Any:
        once = {"total_max_attempts": 1}  # since Cognito counts each against the user
        config = Config(connect_timeout=1, read_timeout=seconds, retries=once)
        return session().create_client("cognito-idp", user_pool_id.partition("_")[0], config=config)

    def call(operation: str, **params: Any) -> Any:
        """None if Cognito says no."""
        signs_in = operation == "admin_initiate_auth"
        try:
            asking = client(SIGN_IN_SECONDS if signs_in else LOOKUP_SECONDS)
            return getattr(asking, operation)(UserPoolId=user_pool_id, **params)
        except ClientError as error:
            code, words = (error.response["Error"].get(x, "") for x in ("Code", "Message"))
        except BotoCoreError as error:
            code, words = type(error).__name__, ""
        # It has one code for a wrong password, a user who must wait, and a client that is at fault.
        is_wrong = code == "NotAuthorizedException" and not re.search("(?i)secret|exceeded", words)
        if signs_in and (is_wrong or code in _NO):
            return None
        security_log.emit("aws_error", reason=f"cognito-idp {operation}: {code}")
        raise Unavailable("Cognito did not answer.")

    @cache
    def secret() -> str:
        described = call("describe_user_pool_client", ClientId=client_id)
        return str(described["UserPoolClient"].get("ClientSecret", ""))

    def takes(user: Profile, password: str) -> bool:
        sub = user.imported_id or str(uuid.UUID(user.id))
        if not (re.fullmatch(r"[\w-]{1,128}", sub) and password):
            return False
        found = call("list_users", Filter=f'sub = "{sub}"')["Users"]
        if len(found) != 1 or not found[0]["Enabled"] or found[0]["UserStatus"] != "CONFIRMED":
            return False
        name = found[0]["Username"]
        given = {"USERNAME": name, "PASSWORD": password}
        if key := secret():
            mac = hmac.digest(key.encode(), (name + client_id).encode(), "sha256")
            given["SECRET_HASH"] = base64.b64encode(mac).decode()
        flow = {"AuthFlow": "ADMIN_USER_PASSWORD_AUTH", "AuthParameters": given}
        answer = call("admin_initiate_auth", ClientId=client_id, **flow) or {}
        token = answer.get("AuthenticationResult", {}).get("IdToken")
        if not token or answer.get("ChallengeName"):
            return False
        # It has come straight from Cognito, over TLS, so its signature would add nothing.
        return bool(jwt.decode(token, options={"verify_signature": False})["sub"] == sub)

    return takes
