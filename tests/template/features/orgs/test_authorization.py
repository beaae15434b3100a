"""`@requires_member` on the app's routes, and the isolation of organisations from each other."""

import subprocess
import sys
from dataclasses import asdict

import pytest
from chalice import Blueprint, ForbiddenError

from chalicelib.auth import current_member, errors, orgs, requires_member
from chalicelib.auth.base.models.organisations import MembershipRecord
from chalicelib.auth.features.orgs import FEATURE, memberships
from tests.harness import Client, error, stored_items
from tests.template.doc_examples import blocks, files_of
from tests.template.features.openid.app import App
from tests.template.local.own_app import checkout  # noqa: F401
from tools import project

from .team import accept, invite, inviting, remove, role_in, set_role

STRANGER, NO_ROLE = (404, "not_found"), (403, "insufficient_role")


def test_a_change_applies_to_the_next_request_of_the_same_token(ada, bob, org):
    path, token = f"/orgs/{org}/invoices", bob.jwt
    unknown = [bob.get(f"/orgs/{id_}/invoices") for id_ in (org, "0" * 32, org.upper(), "x" * 300)]
    assert {(response.status, response.body) for response in unknown} == {(404, unknown[0].body)}
    bob.join(org, "viewer")
    assert bob.get(path).json == {"org": org, "role": "viewer", "may": ["invoices:read"]}
    assert error(bob.post(path)) == NO_ROLE
    assert set_role(ada, org, bob, "accountant").json == {"id": bob.user_id, "role": "accountant"}
    assert (bob.post(path).json, ada.post(path).json) == (
        {"may_refund": False},
        {"may_refund": True},
    )
    del bob.system.services.hooks.roles["accountant"]
    assert error(bob.get(path)) == NO_ROLE
    assert remove(ada, org, bob).status == 204
    assert (error(bob.get(path)), bob.jwt) == (STRANGER, token)


def test_it_costs_one_call_however_many_members_there_are(system, ada, org, aws_calls):
    def calls(path):
        aws_calls.clear()
        assert ada.get(path).status == 200
        return [aws_call.operation for aws_call in aws_calls]

    calls("/hello")
    few, table = calls(f"/orgs/{org}/invoices"), system.services.table
    assert (calls("/hello"), few) == (["GetItem"], ["GetItem", "BatchGetItem"])
    records = [MembershipRecord(f"{number:032}", "viewer", 1) for number in range(100)]
    table.commit(
        [
            table.overwrite((f"ORG#{org}", f"MEMBER#{record.user_id}"), asdict(record))
            for record in records
        ]
    )
    assert calls(f"/orgs/{org}/invoices") == few


def test_keys_and_apps_act_as_their_owner_on_the_apps_routes_only(system, ada, org):
    machine, app = Client(system, native=True), App(system)
    machine.post("/auth/token", {"api_key": ada.new_api_key()["api_key"]})
    app.sign_in(ada)
    for client in (machine, app.client):
        assert role_in(client, org) == "owner"
        assert error(client.get("/auth/orgs")) == (403, "insufficient_scope")
    ada.with_mfa().patch(f"/auth/orgs/{org}", {"require_mfa": True})
    assert error(machine.get(f"/orgs/{org}/invoices")) == (403, "mfa_required")


def test_require_mfa_goes_by_what_the_session_has_shown(system, ada, bob, eve, org):
    bob.join(org, "admin").new_passkey()
    by_password = Client(system).signed_in("bob@example.com")
    assert ada.patch(f"/auth/orgs/{org}", {"require_mfa": True}).json["require_mfa"] is True
    for route in [declared for declared in FEATURE.routes if "{id}" in declared.path]:
        path = route.path.format(id=org, user=ada.user_id, invitation=org)
        body = {"role": "viewer", "email": "x@example.com", "require_mfa": False}
        assert error(by_password.request(route.method, path, body)) == (403, "mfa_required"), route
    assert error(eve.get(f"/orgs/{org}/invoices")) == STRANGER
    assert (bob.refresh().status, role_in(bob, org)) == (200, "admin")
    assert remove(by_password, org, bob).status == 204


def test_no_route_takes_another_organisations_ids(ada, bob, eve, org, namespace):
    bob.join(org, "viewer")
    invitation_id = inviting(ada, org, "new@example.com").json["id"]
    token, own = invite(ada, org, "cy@example.com"), eve.new_org("Evil")
    bodies = {
        "GET /auth/orgs/{id}": None,
        "PATCH /auth/orgs/{id}": {"name": "Taken"},
        "DELETE /auth/orgs/{id}": None,
        "GET /auth/orgs/{id}/history": None,
        "GET /auth/orgs/{id}/members": None,
        "PATCH /auth/orgs/{id}/members/{user}": {"role": "admin"},
        "DELETE /auth/orgs/{id}/members/{user}": None,
        "POST /auth/orgs/{id}/invitations": {"email": "eve@example.com", "role": "admin"},
        "GET /auth/orgs/{id}/invitations": None,
        "DELETE /auth/orgs/{id}/invitations/{invitation}": None,
    }
    without_ids = {"POST /auth/orgs", "GET /auth/orgs"}
    without_ids |= {"POST /auth/invitations/describe", "POST /auth/invitations/accept"}
    org_routes = (
        path for path in ada.system.app.routes if path.startswith(("/auth/orgs", "/auth/inv"))
    )
    declared = {f"{method} {path}" for path in org_routes for method in ada.system.app.routes[path]}
    assert declared == bodies.keys() | without_ids, "Say here what the new route must refuse."

    def stored():
        return [item for item in stored_items(namespace) if item["pk"]["S"].startswith("ORG#")]

    before = stored()
    for route, body in bodies.items():
        method, path = route.split()
        for id_ in [org, own][: path.count("{")]:
            for user in (bob, ada, eve)[: 3 if id_ == org and "{user}" in path else 2]:
                filled = path.format(id=id_, user=user.user_id, invitation=invitation_id)
                assert error(eve.request(method, filled, body, eve.step_up())) == STRANGER, filled
    assert error(accept(eve, token)) == (403, "wrong_account")
    assert [item["id"] for item in eve.get("/auth/orgs").json["orgs"]] == [own]
    page = eve.get(f"/auth/orgs/{own}/members?cursor={'0' * 32}").json
    assert ([item["id"] for item in page["members"]], stored()) == ([eve.user_id], before)


def test_making_and_changing_one(system, ada, bob, monkeypatch):
    @system.auth.before_org_creation
    def no_tests(new_org):
        if new_org.name == "Test":
            raise ForbiddenError(f"Not {new_org.user.email}.")

    def create(name):
        return ada.post("/auth/orgs", {"name": name})

    assert error(create("Acme")) == (403, "email_unverified")
    ada.verified()
    assert [create(name).status for name in ("Test", " ", "a\nb", "x" * 101, 7)] == [403] + [
        400
    ] * 4
    made, other = create(" zeta <b> ").json, create("Alpha").json
    assert made == {"id": made["id"], "name": "zeta <b>", "role": "owner"}
    assert ada.get("/auth/orgs").json == {"orgs": [other, made]}
    path = f"/auth/orgs/{made['id']}"
    assert error(bob.join(made["id"], "viewer").patch(path, {"name": "Mine"})) == NO_ROLE
    assert ada.patch(path, {"name": "Zeta"}).json == made | {"name": "Zeta", "require_mfa": False}
    assert bob.get(path).json == made | {"name": "Zeta", "role": "viewer", "require_mfa": False}
    monkeypatch.setattr(memberships, "MAX_ORGS", 2)
    assert "limit of organisations: 2" in create("Third").json["message"]
    system.services.accounts.update(
        bob.user_id, lambda account: account.orgs.update({"0" * 32: "stale"})
    )
    assert role_in(bob.join(other["id"], "viewer"), other["id"]) == "viewer"


def test_lists_go_on_past_a_page(system, ada, bob, eve, org, monkeypatch):
    monkeypatch.setattr(memberships, "PAGE_SIZE", 1)
    everyone = sorted(
        person.user_id for person in (ada, bob.join(org, "viewer"), eve.join(org, "admin"))
    )
    seen, cursor = [], ""
    for _ in everyone:
        page = bob.get(f"/auth/orgs/{org}/members?cursor={cursor}").json
        seen, cursor = seen + page["members"], page["cursor"]
    assert ([person["id"] for person in seen], cursor) == (everyone, None)
    assert seen == list(map(asdict, orgs.members(org)))
    assert set(seen[0]) == {"id", "email", "name", "role", "joined_at"}
    assert bob.get(f"/auth/orgs/{org}/members?cursor=x").status == 400


def test_the_apps_own_code(ada, bob):
    made = orgs.create("Acme", ada.user_id)
    orgs.add_member(made.id, bob.user_id, "viewer")
    orgs.add_member(made.id, bob.user_id, "admin")
    assert [
        (membership.id, membership.name, membership.role) for membership in orgs.of(bob.user_id)
    ] == [(made.id, "Acme", "admin")]
    assert (orgs.get(made.id), orgs.get("x"), orgs.of("x"), orgs.of("0" * 32)) == (
        made,
        None,
        [],
        [],
    )
    for raised, call in [
        (errors.InvalidRequest, lambda: orgs.add_member(made.id, bob.user_id, "")),
        (errors.LastOwner, lambda: orgs.add_member(made.id, ada.user_id, "admin")),
        (errors.LastOwner, lambda: orgs.remove_member(made.id, ada.user_id)),
        (errors.NotFound, lambda: orgs.add_member(made.id, "0" * 32, "viewer")),
        (errors.NotFound, lambda: orgs.add_member("0" * 32, bob.user_id, "viewer")),
        (errors.NotFound, lambda: orgs.create("Acme", "0" * 32)),
        (errors.NotFound, lambda: orgs.members("0" * 32)),
    ]:
        with pytest.raises(raised):
            call()
    orgs.remove_member(made.id, bob.user_id)
    orgs.delete(made.id)
    assert (orgs.get(made.id), orgs.of(ada.user_id)) == (None, [])


def test_a_mistake_is_named_at_start_up(start, ada, org):
    routes = Blueprint(__name__)
    routes.route("/role")(requires_member()(lambda org_id: {"role": current_member().role}))
    ada.system.app.register_blueprint(routes, url_prefix="/teams/{org_id}")
    ada.system.redeploy()
    assert ada.get(f"/teams/{org}/role").json == {"role": "owner"}

    system = start()
    with pytest.raises(ValueError, match=r"needs \{org_id\}"):
        system.app.register_blueprint(routes, url_prefix="/teams/{team}")
    requires_member()(system.app.route("/late/{org_id}")(lambda org_id: {}))
    with pytest.raises(ValueError, match="enable_orgs"):
        system.redeploy()
    for roles in ({"admin": []}, {"Viewer": []}, {"viewer": "read"}, {"viewer": ["a b"]}):
        with pytest.raises((TypeError, ValueError)):
            system.auth.enable_orgs(roles)
    system.auth.enable_orgs()
    requires_member()(system.app.route("/late")(lambda: {}))
    with pytest.raises(ValueError, match=r"needs \{org_id\}"):
        system.redeploy()
    with pytest.raises(TypeError, match="brackets"):
        requires_member(lambda: {})


def test_while_they_and_the_console_are_off_nothing_of_them_is_imported(namespace):
    code = """if True:
        import re, sys
        from tests.harness import Client
        from tools.local.system import System
        client = Client(System({"AUTH_NAMESPACE": sys.argv[1]}))
        client.register()
        assert client.signed_in().get("/auth/orgs").status == 404
        assert client.get("/auth/admin").status == client.get("/auth/admin/users").status == 404
        assert client.delete("/auth/me", headers=client.step_up()).status == 204
        off = "chalicelib.*(org|console|cognito|passwords.former|others|grants)"
        print("imported:", [x for x in sys.modules if re.match(off, x)])
    """
    command = [sys.executable, "-c", code, namespace]
    assert "imported: []" in subprocess.check_output(command, cwd=project.ROOT, text=True)


def test_the_how_to_passes_its_tests(checkout):  # noqa: F811
    for name, text in (files_of("tutorial.md") | files_of("team-notes.md")).items():
        checkout.write(name, text)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:schemathesis", "tests/test_app.py"]
    ran = subprocess.run(command, cwd=checkout.root, capture_output=True, text=True)
    assert "3 passed" in ran.stdout, ran.stdout


def test_the_examples_in_the_docs_run(start, client):
    system = client.system = start()
    names = {"app": system.app, "auth": system.auth}
    for example in blocks("orgs.md", "python"):
        exec(example, names)
    system.redeploy()
    client.register()
    [workspace] = client.signed_in().verified().get("/auth/orgs").json["orgs"]
    assert client.get(f"/orgs/{workspace['id']}/invoices").json == {"role": "owner"}
    assert "free plan" in client.post("/auth/orgs", {"name": "Second"}).json["message"]


def test_a_stranger_who_leaves_does_not_learn_that_it_exists(eve, org):
    real, unknown = remove(eve, org, eve), remove(eve, "0" * 32, eve)
    assert (real.status, real.body) == (404, unknown.body)


def test_a_mistake_that_start_up_cannot_see_is_named(start, system, ada):
    @system.app.route("/unguarded")
    def unguarded():
        with pytest.raises(errors.AuthError) as raised:
            current_member()
        return {"said": str(raised.value)}

    system.redeploy()
    assert "Add @requires_member()" in ada.get("/unguarded").json["said"]
    with pytest.raises(ValueError, match="A role is"):
        start().auth.enable_orgs({7: []})
    with pytest.raises(TypeError, match="A permission is"):
        requires_member(7)


@pytest.mark.parametrize("path", ["/helped", "/helped/{org_id}"])
def test_a_guard_on_a_helper_names_what_it_lacks(start, client, path):
    system = client.system = start()
    if "{" not in path:
        system.auth.enable_orgs()

    @system.app.route(path)
    def helped(org_id=None):
        with pytest.raises(errors.AuthError) as raised:
            requires_member()(lambda: None)()
        return {"said": str(raised.value)}

    system.redeploy()
    client.register()
    message = client.signed_in().get(path.format(org_id="0" * 32)).json["said"]
    assert message.startswith("requires_member needs")
