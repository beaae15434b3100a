"""Routes for signing in with another provider.

A browser that comes back from one sends no Strict cookie. So the callback does nothing but pass the
answer to the account page, whose own request to `finish` has them all.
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
FLOW_COOKIE_SECONDS = 2 * code_flow.FLOW_SECONDS  # the visit, and then the sign-up form
CALLBACK_PARAMS = "state", "code", "iss", "error", "error_description", "user"
MAX_RETURN_TO_LENGTH = 3000  # it travels in `state`


def list_providers(ctx: RequestContext) -> dict[str, Any]:
    return {"providers": _with_a_button(ctx.services)}


def start(ctx: RequestContext, name: str) -> Response:
    return _start(ctx, name, connecting=False)


def connect(ctx: RequestContext, name: str) -> Response:
    body = JsonBody(ctx.request, optional=True)
    if not body.has("id_token"):
        return _start(ctx, name, connecting=True)
    asked = ctx.step_up_token, name, _shown_in(body), ctx.client_info
    account_linking.link_with_id_token(ctx.services, ctx.user, *asked)
    return no_content()


def nonce(ctx: RequestContext, name: str) -> dict[str, str]:
    return {"nonce": mobile_id_tokens.new_nonce(ctx.services, name)}


def parse_login(services: Services, body: JsonBody) -> session_routes.LoginFunction:
    if body.optional("client", str) != "native":
        raise InvalidRequest('An id_token goes with "client": "native".')
    name, shown, given = (
        body.text("provider"),
        _shown_in(body),
        session_routes.signup_input_in(services, body),
    )

    def sign_them_in(client_info: ClientInfo, options: SessionOptions) -> Tokens:
        flow, person, spend = mobile_id_tokens.verify(services, name, shown, client_info)
        arrived = flow.provider, person, client_info, options, flow.began_at, given
        return account_linking.login_with_identity(services, *arrived, spend=spend)

    return sign_them_in


def _shown_in(body: JsonBody) -> mobile_id_tokens.UnverifiedIdToken:
    return mobile_id_tokens.UnverifiedIdToken(
        body.text("id_token"), body.text("nonce"), body.optional("code", str)
    )


def _start(ctx: RequestContext, name: str, connecting: bool) -> Response:
    services, body = ctx.services, JsonBody(ctx.request, optional=True)
    onward = (
        redirect_allowlist.validated_return_to(services.settings, body, MAX_RETURN_TO_LENGTH)
        or None
    )
    remember = bool(body.optional("remember", bool))
    fresh, choose = (bool(body.optional(field, bool)) for field in ("fresh", "choose_account"))
    rate_limit.limit_by_ip(services, ctx.client_info)
    provider = code_flow.require_provider(services, name)
    flow = Flow(crypto.new_id(), provider, remember, connecting, fresh, choose=choose)
    # One cookie serves all of a browser's flows, so that a second tab does not spoil the first.
    browser = known_devices.cookie_for(ctx.gateway_event.cookie(FLOW_COOKIE))
    # The account page keeps its own choice. A front end of the app's cannot pass it on otherwise.
    is_elsewhere = ctx.gateway_event.header("origin") in services.settings.allowed_origins
    lang = ctx.language_preference().requested if is_elsewhere else ""
    url = code_flow.start(services, flow, browser, onward, lang)
    if connecting:
        account_linking.start_linking(services, ctx.user, ctx.step_up_token, flow)
    cookie = cookies.set_cookie(services.settings, FLOW_COOKIE, browser, FLOW_COOKIE_SECONDS)
    return Response({"url": url}, {"Set-Cookie": [cookie]})


def callback(ctx: RequestContext, name: str) -> Response:
    given = form_params.parameters(ctx)
    answer = {field: given[field] for field in CALLBACK_PARAMS if field in given}
    asked = code_flow.page_params_in_state(ctx.services, name, answer.get("state", ""))
    query = urlencode({"action": "provider"} | asked)
    page = ctx.services.settings.sign_in_url
    # A fragment is never sent to a server, so the code reaches no further log or Referer.
    return redirect(f"{page}?{query}#{urlencode({'provider': name} | answer)}")


def finish(ctx: RequestContext, name: str) -> Response:
    services, body = ctx.services, JsonBody(ctx.request)
    answer = {
        field: value
        for field in CALLBACK_PARAMS
        if (value := body.optional(field, str)) is not None
    }
    browser = ctx.gateway_event.cookie(FLOW_COOKIE)
    # These before anything is spent, since the client will try again.
    session_routes.dpop_proof_of(ctx, native=False)
    given = session_routes.signup_input_in(ctx.services, body)

    def begin(
        flow: Flow, person: ProviderUser, onward: str, spend: Callable[[], ProviderUser] | None
    ) -> Response:
        def way_in(client_info: ClientInfo, options: SessionOptions) -> Tokens:
            more = flow.began_at, given, onward, spend
            return account_linking.login_with_identity(
                services, flow.provider, person, client_info, options, *more
            )

        return session_routes.begin_session(ctx, SessionOptions(remember=flow.remember), way_in)

    if waiting := body.optional("sign_up_token", str):
        rate_limit.limit_by_ip(services, ctx.client_info)
        return begin(*pending_signup.verify_token(services, name, waiting, browser))
    flow, person = code_flow.finish(services, name, answer, browser, ctx.client_info)
    if not flow.connecting:
        onward = code_flow.return_to_in_state(services, name, answer["state"]) or ""
        try:
            return begin(flow, person, onward, None)
        except (FieldsRequired, InvalidRequest) as error:
            if not services.hooks.fields:
                raise
            token = pending_signup.issue_token(services, flow, person, str(browser), onward)
            more: dict[str, object] = {"fields": []}
            more |= error.extra_fields()
            raise FieldsRequired(error.message, **more, sign_up_token=token) from None
    cookie = ctx.gateway_event.cookie(REFRESH_COOKIE)
    session = refresh_tokens.decode(services.signing_keys.get(), cookie)
    account_linking.finish_linking(services, session, flow, person, ctx.client_info)
    return no_content()


def list_identities(ctx: RequestContext) -> dict[str, Any]:
    return {"identities": describe_identities(ctx.services.accounts.require(ctx.user.id))}


def disconnect(ctx: RequestContext, identity_id: str) -> Response:
    account_linking.unlink(ctx.services, ctx.user, ctx.step_up_token, identity_id, ctx.client_info)
    return no_content()


def describe_identities(account: Account) -> list[dict[str, Any]]:
    return [
        {"id": id_, "provider": one.provider, "email": one.email}
        | {
            "created_at": token_response.timestamp(one.created_at or account.created_at)
        }  # 0 if it was imported
        for id_, one in account.identities.items()
    ]


def _with_a_button(services: Services) -> list[dict[str, str]]:
    stored = services.providers.latest().items()
    return [
        {"name": name, "label": one["label"]} for name, one in stored if one.get("button", True)
    ]
