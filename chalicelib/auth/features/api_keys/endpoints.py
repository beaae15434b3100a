"""Routes that manage API keys and exchange them for access tokens."""

from typing import Any

from chalice.app import Response

from ...base.models.account import Account
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import no_content
from ...http.routes import token_response
from ...http.security import csrf
from . import key_lifecycle


def create(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    days = body.optional("expires_in_days", int)
    key_id, secret = key_lifecycle.create(
        ctx.services,
        ctx.user,
        ctx.step_up_token,
        name=body.text("name"),
        scopes=body.texts("scopes"),
        days=key_lifecycle.DEFAULT_DAYS if days is None else days,
    )
    return Response({"id": key_id, "api_key": secret}, status_code=201)


def list_keys(ctx: RequestContext) -> dict[str, Any]:
    return describe_keys(ctx.services.accounts.require(ctx.user.id))


def describe_keys(account: Account) -> dict[str, Any]:
    return {
        "api_keys": [
            {
                "id": key_id,
                "name": key.name,
                "scopes": key.scopes,
                "created_at": token_response.timestamp(key.created_at),
                "expires_at": token_response.timestamp(key.expires_at),
                "last_used_at": token_response.timestamp(key.last_used_at),
            }
            for key_id, key in key_lifecycle.unexpired_keys(account).items()
        ]
    }


def delete(ctx: RequestContext, key_id: str) -> Response:
    key_lifecycle.delete(ctx.services, ctx.user, key_id)
    return no_content()


def exchange(ctx: RequestContext) -> dict[str, Any]:
    csrf.reject_browsers(ctx.services.settings, ctx.gateway_event)
    return token_response.token_body(
        key_lifecycle.exchange_for_token(ctx.services, JsonBody(ctx.request).text("api_key"))
    )
