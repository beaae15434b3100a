"""Invitations work for one email address, with any sign-in method, while the sender has rights."""

import json

import pytest

from chalicelib.auth import admin, users
from chalicelib.auth.base.errors import NotFound
from chalicelib.auth.base.i18n.messages import Catalogue, msg
from chalicelib.auth.features.orgs import email_invitations, rate_limits
from tests.harness import (
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    log_events,
    mailed_code,
    mailed_token,
)
from tests.template.core.test_languages import Parsed
from tests.template.features.providers.fake_provider import THEIR_EMAIL

from .team import accept, invite, inviting, remove, role_in, set_role

BOB, NO_GOOD = "bob@example.com", (400, "invalid_token")


def listed(client, org):
    return [
        invitation["email"]
        for invitation in client.get(f"/auth/orgs/{org}/invitations").json["invitations"]
    ]


def test_it_works_once_for_its_address_which_it_verifies(
    system, ada, bob, eve, org, client, aws_calls
):
    verified, first = [], invite(ada, org, "Bob@Example.com", "admin")
    system.auth.after_address_verified(lambda user: verified.append(user.id))
    sent = inviting(ada, org, BOB).json
    token = mailed_token(system, BOB)
    assert "/?action=invitation#token=" in system.mail()[-1]["text"]
    assert ada.get(f"/auth/orgs/{org}/invitations").json == {"invitations": [sent], "cursor": None}
    assert token not in str(
        [candidate.params for candidate in aws_calls if candidate.service != "sesv2"]
    )
    described = client.post("/auth/invitations/describe", {"token": token}).json
    assert described == {"name": "Acme", "email": BOB, "role": "viewer"}

    assert [error(accept(bob, candidate)) for candidate in (first, sent["id"], "0" * 64, "")] == [
        NO_GOOD
    ] * 4
    assert error(accept(eve, token)) == (403, "wrong_account")
    assert error(inviting(eve, org, BOB, "no-such-role")) == (404, "not_found")
    assert accept(bob, token).json == {"id": org, "name": "Acme", "role": "viewer"}
    assert (verified, listed(ada, org)) == ([bob.user_id], [])
    assert error(inviting(ada, org, BOB)) == (409, "already_member")
    assert (remove(ada, org, bob).status, error(accept(bob, token))) == (204, NO_GOOD)
    assert accept(bob, invite(ada, org, BOB)).status == 200


def test_it_lasts_seven_days_and_can_be_withdrawn(clock, ada, bob, eve, org):
    token, bobs = invite(ada, org, "eve@example.com"), inviting(ada, org, BOB).json["id"]
    clock.advance(7 * 86400 - 1)
    assert ada.signed_in().delete(f"/auth/orgs/{org}/invitations/{bobs}").status == 204
    assert error(accept(bob.signed_in(BOB), mailed_token(bob.system, BOB))) == NO_GOOD
    assert listed(ada, org) == ["eve@example.com"]
    clock.advance(1)
    assert (listed(ada, org), error(accept(eve.signed_in("eve@example.com"), token))) == (
        [],
        NO_GOOD,
    )


def test_one_changes_no_members_role_and_no_admin_touches_an_owners(ada, bob, eve, org):
    token = invite(ada, org, BOB, "owner")
    id_ = eve.join(org, "admin").get(f"/auth/orgs/{org}/invitations").json["invitations"][0]["id"]
    for refused in (inviting(eve, org, BOB), eve.delete(f"/auth/orgs/{org}/invitations/{id_}")):
        assert error(refused) == (403, "insufficient_role")
    admin.set_email(bob.system.services, bob.user_id, "other@example.com"), bob.join(org, "viewer")
    admin.set_email(bob.system.services, bob.user_id, BOB)
    assert accept(bob, token).json["role"] == "viewer"
    assert error(accept(bob, token)) == NO_GOOD
    assert error(inviting(bob, org, "x@example.com")) == (403, "insufficient_role")


def reset_by_mail(ada, eve, org):
    eve.post("/auth/password/forgot", {"email": "eve@example.com"})
    token = mailed_token(eve.system, "eve@example.com")
    eve.post("/auth/password/reset", {"token": token, "new_password": NEW_PASSWORD})


LOSSES = {
    "demoted and promoted": lambda ada, eve, org: eve.join(org, "viewer").join(org, "owner"),
    "removed and added": lambda ada, eve, org: (
        remove(ada, org, eve, True) and eve.join(org, "owner")
    ),
    "disabled and enabled": lambda ada, eve, org: users.enable(users.disable(eve.user_id).id),
    "reset-mfa": lambda ada, eve, org: admin.reset_mfa(eve.system.services, eve.user_id),
    "revoked": lambda ada, eve, org: admin.revoke_credentials(eve.system.services, eve.user_id),
    "reset": reset_by_mail,
    "deleted": lambda ada, eve, org: users.delete(eve.user_id),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_it_dies_for_good_with_its_senders_right(ada, bob, eve, org, loss):
    token = invite(eve.join(org, "owner"), org, BOB)
    LOSSES[loss](ada, eve, org)
    assert (error(accept(bob, token)), listed(ada, org)) == (NO_GOOD, [])


def test_an_owner_who_becomes_an_admin_keeps_only_what_an_admin_can_send(ada, eve, org):
    invite(eve.join(org, "owner"), org, BOB, "owner"), invite(eve, org, "cy@example.com", "admin")
    set_role(ada, org, eve, "admin", step_up=True)
    assert listed(ada, org) == ["cy@example.com"]


def by_password(client, stand_in, **more):
    made = client.post("/auth/register", {"email": THEIR_EMAIL, "password": PASSWORD, **more})
    return made if made.status >= 400 else client.login(THEIR_EMAIL)


def by_code(client, stand_in, **more):
    before = len(client.system.mail())
    code_response = client.post("/auth/code", {"email": THEIR_EMAIL, **more})
    if code_response.status != 202 or len(client.system.mail()) == before:
        return code_response
    code = mailed_code(client.system, THEIR_EMAIL)
    return client.post("/auth/login", code_response.json | {"code": code, **more})


def by_provider(client, stand_in, **more):
    provider = stand_in()
    client.system.services.providers._asked_at = -1
    return provider.finish(client, provider.start(client) | more)


def by_id_token(client, stand_in, **more):
    provider = stand_in()
    client.system.services.providers._asked_at = -1
    return client.post("/auth/login", provider.native_login(client) | more)


@pytest.mark.parametrize(
    "settings", [{"AUTH_REGISTRATION": "closed", "AUTH_EMAIL_VERIFICATION": "required"}]
)
@pytest.mark.parametrize("way", [by_password, by_code, by_provider, by_id_token])
def test_a_newcomer_gets_in_by_every_way_though_registration_is_closed(
    ada, org, client, stand_in, way
):
    others, token = invite(ada, org, BOB), invite(ada, org, THEIR_EMAIL)
    assert way(client, stand_in).status in (202, 403)
    assert error(way(client, stand_in, invitation=others)) == (403, "wrong_account")
    assert error(way(client, stand_in, invitation="0" * 64)) == NO_GOOD
    assert users.find(THEIR_EMAIL) is None
    assert way(client, stand_in, invitation=token).status == 200
    assert (accept(client, token).status, role_in(client, org)) == (200, "viewer")


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
def test_it_displaces_a_registration_that_is_nobodys_and_no_other(system, ada, eve, org, client):
    attacker = Client(system)
    attacker.register(THEIR_EMAIL, NEW_PASSWORD)
    assert by_password(client, None, invitation=invite(ada, org, THEIR_EMAIL)).status == 200
    assert attacker.login(THEIR_EMAIL, NEW_PASSWORD).status == 401
    awaited = users.invite(BOB, details={"name": "Bob"})
    body = {"email": BOB, "password": PASSWORD, "invitation": invite(ada, org, BOB)}
    assert client.post("/auth/register", body).json["id"] == awaited.id
    assert client.signed_in(BOB).get("/auth/me").json["details"] == {"name": "Bob"}
    body = {"email": "eve@example.com", "password": NEW_PASSWORD}
    body["invitation"] = invite(ada, org, "eve@example.com")
    assert error(client.post("/auth/register", body)) == (409, "email_taken")


def test_a_job_that_names_another_address_gives_no_link_to_it(system, ada, bob, org, aws_calls):
    inviting(ada, org, BOB)
    [job] = [
        json.loads(call.params["MessageBody"])
        for call in aws_calls
        if call.operation == "SendMessage"
    ]
    system.invoke("mailer", {"Records": [{"body": json.dumps(job | {"to": "eve@example.com"})}]})
    assert error(accept(bob, mailed_token(system, "eve@example.com"))) == NO_GOOD


def test_it_shows_nobody_who_has_an_account(ada, bob, org, aws_calls):
    def asking(address):
        aws_calls.clear()
        return set(inviting(ada, org, address).json), [call.operation for call in aws_calls]

    asking("warm@example.com")
    assert asking(BOB) == asking("nobody@example.com")


def test_a_mailbox_cannot_be_flooded_nor_its_allowance_used_up_by_one(
    clock, ada, bob, org, monkeypatch
):
    monkeypatch.setattr(rate_limits, "MAX_PER_RECIPIENT", 7)
    clock.advance(0)
    other, before = bob.new_org("Other"), len(ada.system.mail())
    assert [inviting(ada, org, f"v.i.c+{n}@gmail.com").status for n in range(8)] == [201] * 5 + [
        429
    ] * 3
    assert [inviting(bob, org, "vic@gmail.com").status for _ in range(3)] == [404] * 3
    assert [inviting(bob, other, "vic@gmail.com").status for _ in range(3)] == [201, 201, 429]
    assert len(ada.system.mail()) - before == 7
    monkeypatch.setattr(rate_limits, "MAX_PER_SENDER", 6)
    assert [inviting(ada, org, f"{n}@example.com").status for n in range(2)] == [201, 429]


def test_the_open_ones_are_capped_and_dead_ones_make_room(ada, eve, org, monkeypatch):
    monkeypatch.setattr(email_invitations, "MAX_PENDING", 2)
    invite(eve.join(org, "admin"), org, "a@example.com"), invite(ada, org, "b@example.com")
    assert [inviting(ada, org, f"{letter}@example.com").status for letter in "cb"] == [400, 201]
    remove(ada, org, eve)
    assert [inviting(ada, org, f"{letter}@example.com").status for letter in "cd"] == [201, 400]


@pytest.mark.parametrize("settings", [{"AUTH_LANGUAGES": "en,de,fr"}])
def test_the_mail_is_in_its_readers_language_and_the_name_stays_text(system, sign_in):
    name = '<a href="https://evil.example">{link}</a>'
    ada = sign_in("ada@example.com", language="de")
    sign_in(BOB, language="fr")
    org = ada.new_org(name)
    for address, language in {BOB: "fr", "new@example.com": "de"}.items():
        invite(ada, org, address)
        mail = system.mail()[-1]
        assert mail["subject"] == Catalogue(language).render(
            msg("mail.org_invitation.subject")
        ).replace("\xa0", " ")
        assert ("lang=" in mail["text"]) == (address == BOB)
        parsed = Parsed(mail["html"])
        defanged = '<a href="https[:]//evil[.]example">{link}</a>'
        assert (defanged in parsed.text, "ada@example.com" in parsed.text) == (True, True)
        assert set(parsed.links) == {mail["text"].split()[-1]}


def test_nobody_joins_one_that_is_being_deleted_or_has_gone(system, ada, bob, org, client):
    token, refused = invite(ada, org, BOB), []

    @system.auth.on_org_deletion
    def add_meanwhile(going):
        with pytest.raises(NotFound):
            system.auth.orgs.add_member(going.id, bob.user_id, "viewer")
        refused.append(going.id)

    with pytest.raises(NotFound):
        system.auth.orgs.add_member(org, None, "viewer")
    assert (ada.delete(f"/auth/orgs/{org}", headers=ada.step_up()).status, refused) == (204, [org])
    assert error(client.post("/auth/invitations/describe", {"token": token})) == NO_GOOD


@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 8}])
def test_describing_and_founding_count_against_the_network(clock, ada, org):
    clock.advance(0)
    responses = [ada.post("/auth/invitations/describe", {"token": "0" * 64}) for _ in range(9)]
    assert (responses[0].status, responses[-1].status) == (400, 429)
    assert ada.post("/auth/orgs", {"name": "Other"}).status == 429


def test_each_change_is_logged_with_who_made_it(ada, bob, eve, capsys):
    org = ada.verified().post("/auth/orgs", {"name": "Acme"}).json["id"]
    path = f"/auth/orgs/{org}"
    ada.patch(path, {"name": "Acme Ltd"})
    ada.delete(f"{path}/invitations/{inviting(ada, org, BOB).json['id']}")
    accept(bob, invite(ada, org, BOB)), set_role(ada, org, bob, "admin"), remove(ada, org, bob)
    users.delete(eve.join(org, "viewer").user_id)
    ada.delete(path, headers=ada.step_up())
    logged = [event for event in log_events(capsys) if event.get("org") == org]
    assert [(event["event"], event["user"], event["by"]) for event in logged] == [
        ("org_created", ada.user_id, ada.user_id),
        ("org_changed", ada.user_id, ada.user_id),
        ("invitation_sent", ada.user_id, ada.user_id),
        ("invitation_withdrawn", ada.user_id, ada.user_id),
        ("invitation_sent", ada.user_id, ada.user_id),
        ("member_added", bob.user_id, bob.user_id),
        ("role_changed", bob.user_id, ada.user_id),
        ("member_removed", bob.user_id, ada.user_id),
        ("member_added", eve.user_id, "app"),
        ("member_removed", eve.user_id, "deletion"),
        ("org_deleted", ada.user_id, ada.user_id),
    ]
