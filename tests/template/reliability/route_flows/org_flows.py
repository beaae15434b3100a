"""The flows of organisations, as in flows.py."""

from collections import Counter

from chalicelib.auth.base.models.organisations import OPEN, MembershipRecord, Organisation
from chalicelib.auth.features.orgs import email_invitations
from chalicelib.auth.store.orgs import OrgStore
from tests.harness import NEW_PASSWORD
from tests.template.features.orgs.team import inviting

from ..clients import changing_password, sending
from .flows import ALL_OUT, by, replay
from .mfa_flows import flow

BOB = "bob@example.com"


def assert_sound(system):
    """What must hold after anything at all."""
    stored = list(OrgStore(system.services.table).everything())
    orgs = {id_: one for id_, one in stored if isinstance(one, Organisation)}
    seats = [(id_, one) for id_, one in stored if isinstance(one, MembershipRecord)]
    assert {id_ for id_, _ in seats} == orgs.keys()
    for id_, seat in seats:
        assert id_ in system.services.accounts.require(seat.user_id).orgs or orgs[id_].state != OPEN
    for id_, org in orgs.items():
        owners = {seat.user_id for org_id, seat in seats if org_id == id_ and seat.role == "owner"}
        assert owners == org.owners.keys() != set()
        assert org.members == Counter(org_id for org_id, _ in seats)[id_] or org.state != OPEN


def seats(system):
    """For `Scene.facts`. Two of one name count as one, since making one twice makes two."""
    assert_sound(system)
    stored = list(OrgStore(system.services.table).everything())
    names = {id_: x.name for id_, x in stored if isinstance(x, Organisation) and x.state == OPEN}
    return sorted(
        {(names[id_], x.role) for id_, x in stored if id_ in names and type(x) is MembershipRecord}
    )


def settings_and_invitations(system):
    """For `Flow.more_facts`, where there is one organisation."""
    stored = OrgStore(system.services.table).everything()
    [org] = [one for _, one in stored if isinstance(one, Organisation)]
    pending, _ = email_invitations.page(system.services, org.id)
    return {"require_mfa": org.require_mfa, "invitations": sorted(one.role for one in pending)}


def invited(world, sender, org, client, role="viewer"):
    """The request by which `client` accepts."""
    email = world.system.services.accounts.require(client.user_id).email
    assert inviting(sender, org, email, role).status == 201
    return sending(
        client, "POST", "/auth/invitations/accept", {"token": world.link("org_invitation")}
    )


def team(scene, role="admin"):
    if not hasattr(scene, "made"):  # a retry prepares again, for a new step-up token
        scene.bob, scene.made = scene.world.user(BOB), scene.browser.new_org("Acme")
        scene.invitation = inviting(scene.browser, scene.made, "cy@example.com").json["id"]
        if role:
            scene.bob.join(scene.made, role)
    return scene


def on(method, path="", body=None, step_up=False):
    def prepare(scene):
        filled = path.format(bob=team(scene).bob.user_id, invitation=scene.invitation)
        headers = scene.browser.step_up() if step_up else None
        return sending(scene.browser, method, f"/auth/orgs/{scene.made}{filled}", body, headers)

    return prepare


def create(scene):
    return sending(scene.browser.verified(), "POST", "/auth/orgs", {"name": "Acme"})


def check(scene):
    return sending(team(scene).bob, "GET", f"/orgs/{scene.made}/invoices")


def check_a_stranger(scene):
    return sending(team(scene, None).bob, "GET", f"/orgs/{scene.made}/invoices")


def describe(scene):
    body = {"token": team(scene).world.link("org_invitation")}
    return sending(scene.visitor, "POST", "/auth/invitations/describe", body)


def accept(scene):
    return invited(scene.world, scene.browser, team(scene, None).made, scene.bob)


def accept_as_admin(scene):
    return invited(scene.world, scene.browser, team(scene, None).made, scene.bob, "admin")


def promote(scene):
    return on("PATCH", "/members/{bob}", {"role": "admin"})(team(scene, "viewer"))


def turn_mfa_off(scene):
    scene.browser.with_mfa(), scene.phone.signed_in()
    assert on("PATCH", body={"require_mfa": True})(scene)().status == 200
    return on("PATCH", body={"require_mfa": False})(scene)


def cancelling(prepare, status, effect, repeated=None):
    """A flow that also cancels the user's invitation for an admin, and not that for a viewer."""

    def invite_first(scene):
        assert inviting(scene.browser, team(scene).made, "di@example.com", "admin").status == 201
        return prepare(scene)

    effect = effect | {"invitations": ["viewer"]}
    return flow(invite_first, status, effect, repeated, more_facts=settings_and_invitations)


def having(*roles, name="Acme"):
    return {"orgs": [(name, role) for role in roles]}


NEW = {"email": "new@example.com", "role": "viewer"}
FLOWS = {
    "member": flow(check, 200),
    "member, stranger": flow(check_a_stranger, 404),
    "create org": flow(create, 201, having("owner")),
    "list orgs": flow(lambda s: by("browser", "GET", "/auth/orgs")(team(s)), 200),
    "show org": flow(on("GET"), 200),
    "rename org": flow(
        on("PATCH", body={"name": "Beta"}), 200, having("admin", "owner", name="Beta")
    ),
    "list members": flow(on("GET", "/members"), 200),
    "appoint an owner": flow(
        on("PATCH", "/members/{bob}", {"role": "owner"}, True), 200, having("owner"), step_up=True
    ),
    "appoint an admin": flow(promote, 200, having("admin", "owner"), alert="org_admin_added"),
    "turn require_mfa off": flow(
        turn_mfa_off,
        200,
        {"require_mfa": False},
        alert="org_mfa_off",
        more_facts=settings_and_invitations,
    ),
    "org audit log": flow(on("GET", "/history"), 200),
    "remove a member": flow(on("DELETE", "/members/{bob}"), 204, having("owner"), 404),
    "invite": flow(on("POST", "/invitations", NEW), 201, mail="org_invitation"),
    "list invitations": flow(on("GET", "/invitations"), 200),
    "withdraw": flow(on("DELETE", "/invitations/{invitation}"), 204, spent=404),
    "describe invitation": flow(describe, 200),
    "accept": flow(accept, 200, having("owner", "viewer"), 400),
    "accept as admin": flow(
        accept_as_admin, 200, having("admin", "owner"), 400, alert="org_admin_added"
    ),
    "cancel invitations, logout-all": cancelling(
        by("browser", "POST", "/auth/logout-all"), 204, ALL_OUT, 401
    ),
    "cancel invitations, change password": cancelling(
        lambda s: changing_password(s.browser),
        204,
        {"password": [NEW_PASSWORD], "phone": False},
        403,
    ),
    "cancel invitations, refresh token reuse": cancelling(replay, 401, {"phone": False}),
    "delete org": flow(on("DELETE", step_up=True), 204, having(), step_up=True, spent=404),
}
