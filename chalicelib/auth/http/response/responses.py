"""Turns errors into HTTP responses, and adds security and CORS headers to every response."""

from copy import copy
from typing import Any

from chalice.app import ChaliceViewError, Response

from ...base import security_log
from ...base.errors import AccessRefused, AuthError, MethodNotAllowed, TooManyAttempts
from ...base.i18n.messages import msg
from ..request.context import RequestContext
from . import www_authenticate
from .security_headers import SECURITY_HEADERS

# For Chalice's own errors, which the app's routes may raise.
_ERROR_CODES = {
    400: "invalid_request",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    408: "timeout",
    409: "conflict",
    415: "unsupported_media_type",
    422: "invalid_request",
    429: "too_many_attempts",
}
# End users can see these errors, but the detailed messages are for programmers. In languages other
# than English each code has one generic message, and the detail is in the log.
_GENERIC_MESSAGE_CODES = {
    "unauthorized",
    "invalid_refresh",
    "invalid_dpop_proof",
    "forbidden_origin",
    "too_large",
    "mail_not_configured",
    "unavailable",
    "internal_error",
}
_UNLOGGED_STATUSES = 400, 404, 405, 413, 415, 429
_LIST_VALUED_HEADERS = {"Vary", "Access-Control-Expose-Headers"}


def no_content(cookies: list[str] | None = None) -> Response:
    return Response("", {"Set-Cookie": cookies} if cookies else {}, 204)


def redirect(url: str) -> Response:
    return Response("", {"Location": url}, 303)


def accepted() -> Response:
    return Response({}, status_code=202)


def for_error(error: BaseException, ctx: RequestContext, for_middleware: bool = False) -> Response:
    if isinstance(error, AuthError):
        if error.status not in _UNLOGGED_STATUSES and not isinstance(error, AccessRefused):
            event = "request_failed" if error.status >= 500 else "request_refused"
            reason = ctx.services.translations.render_for_log(error.logged)
            security_log.emit(event, user=ctx.user_id, reason=reason, code=error.code)
        response = _error_response(error.status, error.code, _translated_message(error, ctx))
        response.body |= error.extra_fields()
        if isinstance(error, TooManyAttempts):
            response.headers["Retry-After"] = str(error.retry_after)
        if isinstance(error, MethodNotAllowed):
            response.headers["Allow"] = error.allowed
        return response
    if isinstance(error, ChaliceViewError):
        return for_status(error.STATUS_CODE, str(error))
    security_log.emit_crash("request_failed", error, user=ctx.user_id)
    message = ctx.catalogue(by_account=False).render(msg("error.internal_error"))
    if for_middleware:  # the app's middleware expects a crash in Chalice's format
        return Response({"Code": "InternalServerError", "Message": message}, status_code=500)
    return for_status(500, message)


def _translated_message(error: AuthError, ctx: RequestContext) -> str:
    if isinstance(error.response_message, str) and error.code not in _GENERIC_MESSAGE_CODES:
        return error.response_message
    catalogue, key = ctx.catalogue(by_account=error.status < 500), f"error.{error.code}"
    if isinstance(error.response_message, str) and (
        key in catalogue.app_entries or not catalogue.is_english
    ):
        return catalogue.render(msg(key))
    return catalogue.render(error.response_message)


def for_status(status: int, message: str) -> Response:
    fallback = "invalid_request" if status < 500 else "internal_error"
    return _error_response(status, _ERROR_CODES.get(status, fallback), message)


def normalize_error(response: Response) -> Response:
    """Converts Chalice's error format to ours. Call it after the app's middleware has run."""
    body = response.body
    if response.status_code >= 400 and isinstance(body, dict) and set(body) == {"Code", "Message"}:
        normalized = for_status(response.status_code, body["Message"])
        existing_names = {name.lower() for name in response.headers}
        added = {
            name: value
            for name, value in normalized.headers.items()
            if name.lower() not in existing_names
        }
        return Response(normalized.body, response.headers | added, normalized.status_code)
    return response


class ResponseWithHeaders(Response):
    """A copy of a response, with security and CORS headers added.

    A route may return the same object to callers from different origins, so the original must not
    be changed.
    """

    def __init__(self, response: Response, cors_headers: dict[str, str], as_text: bool) -> None:
        headers = dict(response.headers)
        route_header_names = {name.lower(): name for name in headers}
        headers |= {
            name: value
            for name, value in SECURITY_HEADERS.items()
            if name.lower() not in route_header_names
        }
        # For an allowed origin, our CORS headers replace those from a route's `cors=`, because
        # browsers refuse * on a request with credentials.
        for name, value in (cors_headers | {"Vary": "Origin"}).items():
            route_value = headers.pop(route_header_names.get(name.lower(), ""), []) or []
            route_values = [route_value] if isinstance(route_value, str) else route_value
            headers[name] = (
                ", ".join([*route_values, value]) if name in _LIST_VALUED_HEADERS else value
            )
        super().__init__(response.body, headers, response.status_code)
        self._has_content_type = "content-type" in route_header_names
        self._response = copy(response)
        self._response.headers = headers
        self._as_text = as_text and not isinstance(response.body, bytes)

    def to_dict(self, binary_types: list[str] | None = None) -> dict[str, Any]:
        # The gateway decodes base64 only for some Accept headers. Text gets through to any client.
        result = self._response.to_dict(None if self._as_text else binary_types)
        # Set last, or it would change how the app's binary types apply.
        if not self._has_content_type:
            result["headers"]["Content-Type"] = "application/json"
        return result


def _error_response(status: int, code: str, message: str) -> Response:
    headers = www_authenticate.headers(www_authenticate.token_challenge()) if status == 401 else {}
    return Response({"error": code, "message": message}, {**headers}, status)
