"""The one place where an error becomes HTTP, and where every response gets its headers."""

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
_CODES = {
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
# An end user can meet these, though their causes are for a programmer. In a language other than
# English each has one text, and the cause is in the log.
_IN_GENERAL = {
    *("unauthorized", "invalid_refresh", "invalid_dpop_proof", "forbidden_origin", "too_large"),
    *("mail_not_configured", "unavailable", "internal_error"),
}
_NOT_LOGGED = 400, 404, 405, 413, 415, 429
_LISTS = {"Vary", "Access-Control-Expose-Headers"}


def no_content(cookies: list[str] | None = None) -> Response:
    return Response("", {"Set-Cookie": cookies} if cookies else {}, 204)


def redirect(url: str) -> Response:
    return Response("", {"Location": url}, 303)


def accepted() -> Response:
    return Response({}, status_code=202)


def for_error(error: BaseException, ctx: RequestContext, for_middleware: bool = False) -> Response:
    if isinstance(error, AuthError):
        if error.status not in _NOT_LOGGED and not isinstance(error, AccessRefused):
            event = "request_failed" if error.status >= 500 else "request_refused"
            reason = ctx.services.translations.render_for_log(error.logged)
            security_log.emit(event, user=ctx.user_id, reason=reason, code=error.code)
        response = _error(error.status, error.code, _message(error, ctx))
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
    if for_middleware:  # which expects a crash in Chalice's form
        return Response({"Code": "InternalServerError", "Message": message}, status_code=500)
    return for_status(500, message)


def _message(error: AuthError, ctx: RequestContext) -> str:
    if isinstance(error.message, str) and error.code not in _IN_GENERAL:
        return error.message
    catalogue, key = ctx.catalogue(by_account=error.status < 500), f"error.{error.code}"
    if isinstance(error.message, str) and (
        key in catalogue.app_entries or not catalogue.is_english
    ):
        return catalogue.render(msg(key))
    return catalogue.render(error.message)


def for_status(status: int, message: str) -> Response:
    fallback = "invalid_request" if status < 500 else "internal_error"
    return _error(status, _CODES.get(status, fallback), message)


def normalize_error(response: Response) -> Response:
    """Chalice's errors keep its form while the app's middleware can see them, and no longer."""
    body = response.body
    if response.status_code >= 400 and isinstance(body, dict) and set(body) == {"Code", "Message"}:
        ours = for_status(response.status_code, body["Message"])
        own = {name.lower() for name in response.headers}
        added = {name: value for name, value in ours.headers.items() if name.lower() not in own}
        return Response(ours.body, response.headers | added, ours.status_code)
    return response


class ResponseWithHeaders(Response):
    """A response with our headers. A route may return one object to callers of different origins,
    so that object is not changed.
    """

    def __init__(self, response: Response, cors: dict[str, str], as_text: bool) -> None:
        headers = dict(response.headers)
        own = {name.lower(): name for name in headers}
        headers |= {k: v for k, v in SECURITY_HEADERS.items() if k.lower() not in own}
        # What a listed origin is told replaces a route's `cors=`, whose * no browser would take.
        for name, value in (cors | {"Vary": "Origin"}).items():
            theirs = headers.pop(own.get(name.lower(), ""), []) or []
            listed = [theirs] if isinstance(theirs, str) else theirs
            headers[name] = ", ".join([*listed, value]) if name in _LISTS else value
        super().__init__(response.body, headers, response.status_code)
        self._response, self._typed = copy(response), "content-type" in own
        self._response.headers = headers
        self._as_text = as_text and not isinstance(response.body, bytes)

    def to_dict(self, binary_types: list[str] | None = None) -> dict[str, Any]:
        # The gateway decodes base64 only for some Accept headers. Text gets through to any client.
        result = self._response.to_dict(None if self._as_text else binary_types)
        if not self._typed:  # not before, or the app's binary types would apply differently
            result["headers"]["Content-Type"] = "application/json"
        return result


def _error(status: int, code: str, message: str) -> Response:
    headers = www_authenticate.headers(www_authenticate.token_challenge()) if status == 401 else {}
    return Response({"error": code, "message": message}, {**headers}, status)
