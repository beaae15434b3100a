"""HTTP endpoints for social login, SSO and account linking.

A browser that returns from a provider sends no SameSite=Strict cookies. So `callback` only passes
the provider's response on to the account page. That page calls `finish`, with all the cookies.
"""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from chalice.app import Response

from ...base import crypto
from ...base.errors import FieldsRequired, InvalidRequest
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...core.protection import known_devices, rate_limit
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in.login import SessionOptions
from ...core.tokens import refresh_tokens
from ...http.request import form_params
from ...http.request.context import RequestContext
from ...http.request.gateway_event import REFRESH_COOKIE
from ...http.request.json_body import JsonBody
from ...http.response import cookies
from ...http.response.responses import no_content, redirect
from ...http.routes import session_routes, token_response
from ...http.security import redirect_allowlist
from . import account_linking, code_flow, mobile_id_tokens, pending_signup
from .code_flow import Flow
from .provider_api import ProviderUser

FLOW_COOKIE = "__Host-flow"
FLOW_COOKIE_SECONDS = 2 * code_flow.FLOW_SECONDS  # for the provider, then the sign-up form
CALLBACK_PARAMS = "state", "code", "iss", "error", "error_description", "user"
MAX_RETURN_TO_LENGTH = 3000  # it must fit in `state`, which is part of a URL


def list_providers(ctx: RequestContext) -> dict[str, Any]:
    return {"providers": _providers_with_button(ctx.services)}


def start(ctx: RequestContext, name: str) -> Response:
    return _start(ctx, name, connecting=False)


def connect(ctx: RequestContext, name: str) -> Response:
    body = JsonBody(ctx.request, optional=True)
    if not body.has("id_token"):
        return _start(ctx, name, connecting=True)
    account_linking.link_with_id_token(
        ctx.services, ctx.user, ctx.step_up_token, name, _id_token_in(body), ctx.client_info
    )
    return no_content()


def nonce(ctx: RequestContext, name: str) -> dict[str, str]:
    return {"nonce": mobile_id_tokens.new_nonce(ctx.services, name)}


def parse_login(services: Services, body: JsonBody) -> session_routes.LoginFunction:
    if body.optional("client", str) != "native":
        raise InvalidRequest('An id_token goes with "client": "native".')
    name = body.text("provider")
    unverified = _id_token_in(body)
    signup_input = session_routes.signup_input_in(services, body)

    def sign_in(client_info: ClientInfo, options: SessionOptions) -> Tokens:
        flow, provider_user, consume_nonce = mobile_id_tokens.verify(
            services, name, unverified, client_info
        )
        return account_linking.login_with_identity(
            services,
            flow.provider,
            provider_user,
            client_info,
            options,
            began_at=flow.began_at,
            signup_input=signup_input,
            consume_token=consume_nonce,
        )

    return sign_in


def _id_token_in(body: JsonBody) -> mobile_id_tokens.UnverifiedIdToken:
    return mobile_id_tokens.UnverifiedIdToken(
        id_token=body.text("id_token"), nonce=body.text("nonce"), code=body.optional("code", str)
    )


def _start(ctx: RequestContext, name: str, connecting: bool) -> Response:
    services, body = ctx.services, JsonBody(ctx.request, optional=True)
    return_to = redirect_allowlist.validated_return_to(
        services.settings, body, MAX_RETURN_TO_LENGTH
    )
    remember = bool(body.optional("remember", bool))
    fresh = bool(body.optional("fresh", bool))
    choose = bool(body.optional("choose_account", bool))
    rate_limit.limit_by_ip(services, ctx.client_info)
    provider = code_flow.require_provider(services, name)
    flow = Flow(
        crypto.new_id(),
        provider,
        remember=remember,
        connecting=connecting,
        fresh=fresh,
        choose=choose,
    )
    # All of a browser's flows share one cookie, so that a second tab does not break the first.
    flow_cookie = known_devices.cookie_for(ctx.gateway_event.cookie(FLOW_COOKIE))
    # The account page remembers its own language. The app's front end, on another origin, can pass
    # its language on only through `state`.
    is_app_origin = ctx.gateway_event.header("origin") in services.settings.allowed_origins
    lang = ctx.language_preference().requested if is_app_origin else ""
    url = code_flow.start(services, flow, flow_cookie, return_to or None, lang)
    if connecting:
        account_linking.start_linking(services, ctx.user, ctx.step_up_token, flow)
    cookie = cookies.set_cookie(services.settings, FLOW_COOKIE, flow_cookie, FLOW_COOKIE_SECONDS)
    return Response({"url": url}, {"Set-Cookie": [cookie]})


def callback(ctx: RequestContext, name: str) -> Response:
    params = form_params.parameters(ctx)
    callback_params = {field: params[field] for field in CALLBACK_PARAMS if field in params}
    page_params = code_flow.page_params_in_state(
        ctx.services, name, callback_params.get("state", "")
    )
    query = urlencode({"action": "provider"} | page_params)
    page = ctx.services.settings.sign_in_url
    # Browsers never send a fragment, so the code appears in no further log or Referer header.
    return redirect(f"{page}?{query}#{urlencode({'provider': name} | callback_params)}")


def finish(ctx: RequestContext, name: str) -> Response:
    services, body = ctx.services, JsonBody(ctx.request)
    callback_params = {
        field: value
        for field in CALLBACK_PARAMS
        if (value := body.optional(field, str)) is not None
    }
    flow_cookie = ctx.gateway_event.cookie(FLOW_COOKIE)
    # Validate these before `state` is consumed, because the client will retry after an error.
    session_routes.dpop_proof_of(ctx, native=False)
    signup_input = session_routes.signup_input_in(ctx.services, body)

    def begin_session(
        flow: Flow,
        provider_user: ProviderUser,
        return_to: str,
        consume_token: Callable[[], ProviderUser] | None,
    ) -> Response:
        def sign_in(client_info: ClientInfo, options: SessionOptions) -> Tokens:
            return account_linking.login_with_identity(
                services,
                flow.provider,
                provider_user,
                client_info,
                options,
                began_at=flow.began_at,
                signup_input=signup_input,
                return_to=return_to,
                consume_token=consume_token,
            )

        return session_routes.begin_session(ctx, SessionOptions(remember=flow.remember), sign_in)

    if sign_up_token := body.optional("sign_up_token", str):
        rate_limit.limit_by_ip(services, ctx.client_info)
        return begin_session(
            *pending_signup.verify_token(services, name, sign_up_token, flow_cookie)
        )
    flow, provider_user = code_flow.finish(
        services, name, callback_params, flow_cookie, ctx.client_info
    )
    if not flow.connecting:
        return_to = code_flow.return_to_in_state(services, name, callback_params["state"]) or ""
        try:
            return begin_session(flow, provider_user, return_to, consume_token=None)
        except (FieldsRequired, InvalidRequest) as error:
            if not services.hooks.fields:
                raise
            token = pending_signup.issue_token(
                services, flow, provider_user, str(flow_cookie), return_to
            )
            extra_fields: dict[str, object] = {"fields": []}
            extra_fields |= error.extra_fields()
            raise FieldsRequired(
                error.response_message, **extra_fields, sign_up_token=token
            ) from None
    refresh_cookie = ctx.gateway_event.cookie(REFRESH_COOKIE)
    session = refresh_tokens.decode(services.signing_keys.get(), refresh_cookie)
    account_linking.finish_linking(services, session, flow, provider_user, ctx.client_info)
    return no_content()


def list_identities(ctx: RequestContext) -> dict[str, Any]:
    return {"identities": describe_identities(ctx.services.accounts.require(ctx.user.id))}


def disconnect(ctx: RequestContext, identity_id: str) -> Response:
    account_linking.unlink(ctx.services, ctx.user, ctx.step_up_token, identity_id, ctx.client_info)
    return no_content()


def describe_identities(account: Account) -> list[dict[str, Any]]:
    return [
        {
            "id": identity_id,
            "provider": identity.provider,
            "email": identity.email,
            # An imported identity has a `created_at` of 0.
            "created_at": token_response.timestamp(identity.created_at or account.created_at),
        }
        for identity_id, identity in account.identities.items()
    ]


def _providers_with_button(services: Services) -> list[dict[str, str]]:
    stored = services.providers.latest().items()
    return [
        {"name": name, "label": config["label"]}
        for name, config in stored
        if config.get("button", True)
    ]
