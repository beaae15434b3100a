"""The console's routes. Each does one thing, so that none can be used to do another."""

from typing import Any

from chalice.app import Response

from ...base import addresses, events
from ...base.errors import EmailTaken
from ...base.scopes import valid_scopes
from ...base.staff import ADMIN, SUPPORT, require_fair_target
from ...core import accounts, describing, grants, histories, operating
from ...http.body import Body
from ...http.call import Call
from ...http.responses import no_content
from . import search as searching
from . import staff

Json = dict[str, Any]


def search(call: Call) -> Response:
    staff.require(call, SUPPORT)
    page = searching.search(call.services, call.query("q"), call.query("cursor"))
    # The query is never logged, because it is often a name or an email address.
    events.emit("users_listed", by=call.user.id, count=len(page.accounts))
    body = {"users": list(map(describing.summary, page.accounts)), "cursor": page.cursor}
    return Response(body, {"X-Accounts-Searched": str(page.searched)})


def show(call: Call, user_id: str) -> Json:
    staff.require(call, SUPPORT)
    account = staff.target(call, user_id)
    events.emit("account_viewed", user=account.id, by=call.user.id)
    return describing.whole(call.services, account)


def history(call: Call, user_id: str) -> Json:
    """Of one that has gone too, which may say who deleted it."""
    staff.require(call, SUPPORT)
    asked = staff.valid_id(user_id), call.query("cursor")
    found, cursor = histories.page(call.services, *asked, for_its_owner=False)
    events.emit("history_viewed", user=user_id, by=call.user.id)
    return {"events": found, "cursor": cursor}


def invite(call: Call) -> Response:
    staff.require(call, ADMIN)
    body = Body(call.request)
    with staff.acting_for(call, body):
        given = body.text("email"), None, body.optional("language", str)
        return Response(
            describing.summary(operating.invite(call.services, *given)), status_code=201
        )


def send_reset(call: Call, user_id: str) -> Response:
    with staff.supporting(call, user_id) as target:
        operating.send_reset(call.services, target)
    return no_content()


def end_sessions(call: Call, user_id: str) -> Response:
    with staff.supporting(call, user_id) as target:
        operating.end_sessions(call.services, target)
    return no_content()


def end_grant(call: Call, user_id: str) -> Response:
    with staff.supporting(call, user_id):
        account = staff.target(call, user_id)
        require_fair_target(account)
        grants.end(call.services, account, Body(call.request).text("grant"))
    return no_content()


def disable(call: Call, user_id: str) -> Response:
    with staff.administering(call, user_id) as (account, _):
        operating.disable(call.services, account.id)
    return no_content()


def enable(call: Call, user_id: str) -> Response:
    with staff.administering(call, user_id) as (account, _):
        operating.enable(call.services, account.id)
    return no_content()


def reset_mfa(call: Call, user_id: str) -> Response:
    with staff.administering(call, user_id) as (account, _):
        operating.reset_mfa(call.services, account.id)
    return no_content()


def revoke_credentials(call: Call, user_id: str) -> Response:
    with staff.administering(call, user_id) as (account, _):
        operating.revoke_credentials(call.services, account.id)
    return no_content()


def set_email(call: Call, user_id: str) -> Response:
    def check(body: Body) -> None:
        holder = call.services.accounts.find(addresses.deliverable(body.text("email")))
        if holder and holder.id != user_id:
            raise EmailTaken

    with staff.administering(call, user_id, check) as (account, body):
        operating.set_email(call.services, account.id, body.text("email"))
    return no_content()


def scopes(call: Call, user_id: str) -> Response:
    def check(body: Body) -> None:
        valid_scopes(body.texts("grant"))
        body.texts("remove")

    with staff.administering(call, user_id, check) as (account, body):
        operating.change_scopes(
            call.services, account.id, body.texts("grant"), body.texts("remove")
        )
    return no_content()


def delete(call: Call, user_id: str) -> Response:
    with staff.administering(call, user_id) as (account, _):
        accounts.delete(call.services, account)
    return no_content()
