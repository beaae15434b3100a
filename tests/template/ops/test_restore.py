"""A restore says whose privileges it brought back, and the runbook reapplies later changes."""

import json
import os
import re
import shlex
import shutil
import subprocess
import textwrap

import pytest

from chalicelib.auth import orgs
from chalicelib.auth.features.orgs import memberships
from tests.harness import EMAIL
from tests.template.deployment.checkout import need
from tests.template.features.orgs import team
from tests.template.ops.test_orgs import lose
from tools import project

BOB, CY, DEE = (f"{name}@example.com" for name in ("bob", "cy", "dee"))
RUNBOOK = project.ROOT / "docs" / "runbook.md"


@pytest.fixture
def system(start, monkeypatch):
    system = team.enable(start())
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    return system


@pytest.fixture
def people(signed_in, sign_in):
    return {EMAIL: signed_in} | {email: sign_in(email) for email in (BOB, CY, DEE)}


@pytest.fixture
def acme(people):
    org = people[EMAIL].new_org("Acme")
    for email, role in ((BOB, "admin"), (CY, "admin"), (DEE, "viewer")):
        people[email].join(org, role)
    return org


@pytest.fixture
def backup(ctl, tmp_path):
    def backup():
        ctl("export", tmp_path / "all.jsonl").ok()
        return tmp_path / "all.jsonl"

    return backup


def roles(org):
    return {member.email: member.role for member in orgs.members(org)}


def restored_admins(result):
    return sorted((row["email"], row["role"]) for row in result["orgs"]["restored_admins"])


def runbook_block(containing):
    blocks = re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", RUNBOOK.read_text())
    [block] = [block for block in blocks if containing in block]
    return textwrap.dedent(block)


def test_the_result_lists_admins_and_owners_and_what_is_lost(ctl, people, acme, backup, namespace):
    file = backup()
    unchanged = ctl("import", file).ok()
    assert (restored_admins(unchanged), unchanged["warnings"]) == ([], [])
    lose(namespace, lambda pk, sk: True)
    planned, result = ctl("import", file, "--dry-run").ok(), ctl("import", file).ok()
    assert planned == result | {"dry_run": True}
    assert restored_admins(result) == [(EMAIL, "owner"), (BOB, "admin"), (CY, "admin")]
    owner = {"org": acme, "name": "Acme", "user": people[EMAIL].user_id}
    assert result["orgs"]["restored_admins"][0] == owner | {"email": EMAIL, "role": "owner"}
    assert "orgs.restored_admins" in " ".join(result["warnings"])
    assert {"OAuth grants", "audit logs", "invitations"} <= set(result["not_restored"])


def test_the_result_lists_staff_and_counts_other_scopes(ctl, people, backup, namespace):
    people[EMAIL].with_mfa()
    ctl("users", "grant", EMAIL, "auth:admin").ok(), ctl("users", "grant", BOB, "billing").ok()
    file = backup()
    lose(namespace, lambda pk, sk: True)
    result = ctl("import", file).ok()
    staff = {"user": people[EMAIL].user_id, "email": EMAIL, "scopes": ["auth:admin"]}
    assert result["restored_staff"] == [staff]
    assert "2 of the users get the scopes" in " ".join(result["warnings"])


def test_a_run_that_stops_names_the_owners_it_restored(ctl, acme, backup, namespace, monkeypatch):
    file, seat = backup(), memberships.add_membership
    lose(namespace, lambda pk, sk: True)
    monkeypatch.setattr(
        memberships, "add_membership", lambda *args: seat(*args) if args[3] == "owner" else 1 / 0
    )
    assert f"{EMAIL} as owner of {acme}" in ctl("import", file).refused()


def test_the_runbook_restores_one_member_only(ctl, people, acme, backup, tmp_path):
    other = people[BOB].new_org("Other")
    backup()
    orgs.delete(other)
    for email in (BOB, CY):
        orgs.remove_member(acme, people[email].user_id)
    ctl("users", "delete", DEE, "--yes").ok()
    command = runbook_block("--member").replace("\\\n", "")
    for name, value in {"WORK": str(tmp_path), "ORG_ID": acme, "ADDRESS": BOB}.items():
        command = command.replace(f"${name}", value)
    result = ctl(*shlex.split(command)[3:]).ok()
    assert (restored_admins(result), result["created"]) == ([(BOB, "admin")], 0)
    assert (roles(acme), orgs.get(other)) == ({EMAIL: "owner", BOB: "admin"}, None)


def test_one_member_is_refused_where_more_would_have_to_come_back(ctl, people, acme, backup):
    other = people[BOB].new_org("Other")
    file = backup()
    orgs.delete(other), ctl("users", "delete", DEE, "--yes").ok()
    for options, cause in [
        (["--member", BOB], "needs --org"),
        (["--org", acme, "--member", "eve@example.com"], "no such user in the file"),
        (["--org", other, "--member", CY], "is not in"),
        (["--org", other, "--member", BOB], "no organisation"),
        (["--org", acme, "--member", people[DEE].user_id], "There is no user"),
    ]:
        assert cause in ctl("import", file, *options).refused()
    assert (orgs.get(other), len(ctl("users", "list").ok()["users"])) == (None, 3)


def test_the_runbook_reapplies_later_changes_from_the_log(
    ctl, people, acme, backup, namespace, tmp_path, capsys
):
    need(shutil.which("jq"), "jq")
    ada, bob, cy, dee = people.values()
    deleted, handed_over = ada.new_org("Deleted"), dee.new_org("Handed over")
    backup()
    assert team.remove(ada, acme, bob).status == 204
    assert team.set_role(ada, acme, cy, "accountant").status == 200
    assert team.set_role(ada, acme, cy, "viewer").status == 200
    assert ada.delete(f"/auth/orgs/{deleted}", headers=ada.step_up()).status == 204
    bob.join(handed_over, "owner"), cy.new_org("Newer than the backup")
    assert dee.delete("/auth/me", headers=dee.step_up()).status == 204
    lines = ["START RequestId: org", *capsys.readouterr().out.splitlines()]
    log = [{"timestamp": number, "message": line} for number, line in enumerate(lines)]
    (tmp_path / "log.json").write_text(json.dumps({"events": log[::-1]}))
    lose(namespace, lambda pk, sk: True)

    steps = map(runbook_block, ['"account_deleted"', "--start-time", "--slurpfile"])
    script = "\n".join(['aws() { cat "$WORK/log.json"; }', *steps])
    variables = {"WORK": str(tmp_path), "WHEN": "2030-01-31T09:30:00Z", "NAMESPACE": namespace}
    subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], env=os.environ | variables, check=True
    )
    result = ctl("import", tmp_path / "users.jsonl", "--no-hooks").ok()

    assert roles(acme) == {EMAIL: "owner", CY: "viewer"}
    assert (orgs.get(deleted), roles(handed_over)) == (None, {BOB: "owner"})
    assert restored_admins(result) == [(EMAIL, "owner"), (BOB, "owner")]
