"""An app with organisations, and what its tests do in it."""

from tests.harness import mailed_token

ROLES = {"accountant": ["invoices:read", "invoices:write"], "viewer": ["invoices:read"]}


def enable(system, **options):
    app, auth = system.app, system.auth
    auth.enable_orgs(roles=ROLES, **options)

    @app.route("/orgs/{org_id}/invoices")
    @auth.requires_member("invoices:read")
    def invoices(org_id):
        member = auth.member
        return {"org": member.org_id, "role": member.role, "may": sorted(member.permissions)}

    @auth.requires_member("invoices:write")
    @app.route("/orgs/{org_id}/invoices", methods=["POST"])
    def add_invoice(org_id):
        return {"may_refund": "refunds" in auth.member.permissions}

    system.redeploy()
    return system


def role_in(client, org):
    """The role that the app's own route sees. None for a non-member."""
    answer = client.get(f"/orgs/{org}/invoices")
    assert answer.status in (200, 404), answer.body
    return answer.json.get("role")


def inviting(client, org, email, role="viewer", **more):
    return client.post(f"/auth/orgs/{org}/invitations", {"email": email, "role": role}, **more)


def invite(client, org, email, role="viewer"):
    """The emailed token."""
    sent = inviting(client, org, email, role, headers=client.step_up() if role == "owner" else None)
    assert sent.status == 201, sent.body
    return mailed_token(client.system, email.lower())


def accept(client, token):
    return client.post("/auth/invitations/accept", {"token": token})


def set_role(client, org, target, role, step_up=False):
    headers = client.step_up() if step_up else None
    return client.patch(
        f"/auth/orgs/{org}/members/{target.user_id}", {"role": role}, headers=headers
    )


def remove(client, org, target, step_up=False):
    headers = client.step_up() if step_up else None
    return client.delete(f"/auth/orgs/{org}/members/{target.user_id}", headers=headers)
