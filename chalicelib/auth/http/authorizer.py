"""The Lambda authorizer for API Gateway, and how a route learns which user is calling.

core/tokens/verifier.py makes the decision. The authorizer refuses with a Deny policy, which a
gateway response turns into a 401. Raising "Unauthorized" would also give a 401, but would count as
a Lambda error. The authorizer raises only when it cannot decide, and the request then fails closed.
"""

import json
from typing import Any

from ..base import security_log, tracing
from ..base.errors import AccessRefused, Unauthorized, Unavailable
from ..core.services import Services
from ..core.tokens.verifier import User, verify, verify_with_signing_keys
from .request.gateway_event import GatewayEvent
from .response import www_authenticate

# A deployment updates one function at a time. An older API function would fail on these fields of
# `User`, so they travel in a separate context value, which it ignores.
_FIELDS_NEW_TO_OLD_RELEASES = "mfa", "client_id", "withheld", "resource"


def authorize(services: Services, event: dict[str, Any]) -> dict[str, Any]:
    tracing.trace_aws_calls()
    gateway_event, settings = GatewayEvent(event), services.settings
    # For CORS: API Gateway cannot check an origin against a list, so its 401 response copies the
    # allowed origin from this context.
    origin = gateway_event.header("origin")
    context = {"origin": origin} if origin in settings.allowed_origins else {}

    with security_log.request(
        settings.namespace, gateway_event.context.get("requestId"), gateway_event.source_ip
    ):
        try:
            user = verify(services, gateway_event.access_token(settings))
        except Unauthorized as refusal:
            reason = _log_refusal(refusal)
            if settings.openid == "on":
                context["challenge"] = www_authenticate.resource_challenge(
                    settings, gateway_event.route
                )
            return _policy(event, "Deny", "anonymous", context | {"reason": reason})

    # Context values can only be strings, numbers or booleans.
    fields = vars(user) | {"scopes": sorted(user.scopes)}
    new_fields = {name: fields.pop(name) for name in _FIELDS_NEW_TO_OLD_RELEASES}
    if non_empty := {name: value for name, value in new_fields.items() if value}:
        context["verdict_more"] = json.dumps(non_empty)
    context["verdict"] = json.dumps(fields)
    return _policy(event, "Allow", user.id, context)


def authenticate(services: Services, gateway_event: GatewayEvent) -> User:
    """The user that the authorizer allowed, or else the user of the token, verified here.

    A request that has not passed the authorizer is verified whatever AUTH_CHECK says. A deployment
    that changes the setting reaches this function and API Gateway at different times.
    """
    context = gateway_event.context.get("authorizer") or {}
    if services.settings.check == "authorizer" and context.get("verdict"):
        return _user_from_context(context)
    presented = gateway_event.access_token(services.settings)
    try:
        return verify_with_signing_keys(services, presented)
    except Unauthorized as refusal:
        raise AccessRefused(f"Access refused. {_log_refusal(refusal)}") from None
    except Exception as error:  # as the gateway answers when the authorizer raises
        security_log.emit_crash("access_undecided", error)
        raise Unavailable("The access token could not be checked. Try again.") from None


def _log_refusal(refusal: Unauthorized) -> str:
    security_log.emit(
        "access_refused", user=refusal.user, session=refusal.session, reason=str(refusal)
    )
    return str(refusal)


def _user_from_context(context: dict[str, Any]) -> User:
    """The context can be trusted, because only API Gateway can write to it."""
    fields = json.loads(context["verdict"]) | json.loads(context.get("verdict_more", "{}"))
    return User(**fields | {"scopes": frozenset(fields["scopes"])})


def _policy(
    event: dict[str, Any], effect: str, principal: str, context: dict[str, Any]
) -> dict[str, Any]:
    # API/STAGE/METHOD/*, because a resource may be only 512 characters and a path can be longer.
    # The result is never cached, so it covers this one request.
    resource = "/".join([*event["methodArn"].split("/")[:3], "*"])
    statement = {"Action": "execute-api:Invoke", "Effect": effect, "Resource": [resource]}
    return {
        "principalId": principal,
        "policyDocument": {"Version": "2012-10-17", "Statement": [statement]},
        "context": context,
    }
