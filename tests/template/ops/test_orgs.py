"""`authctl orgs`, and organisations in an export."""

import json

import pytest

from chalicelib.auth import orgs
from chalicelib.auth.features.orgs import memberships
from tests.harness import EMAIL
from tests.template.features.orgs import team
from tests.template.features.orgs.team import role_in
from tools import project, stacks

BOB = "bob@example.com"


@pytest.fixture
def system(start, monkeypatch):
    system = team.enable(start())
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    return system


@pytest.fixture
def people(signed_in, sign_in):
    org = signed_in.new_org("=Acme, Ltd")
    return (
        org,
        signed_in,
        sign_in(BOB).join(org, "viewer"),
        sign_in("cy@example.com").join(org, "admin"),
    )


def lose(namespace, matches):
    dynamodb = stacks.client("dynamodb")
    for item in dynamodb.scan(TableName=namespace)["Items"]:
        if matches(item["pk"]["S"], item["sk"]["S"]):
            dynamodb.delete_item(TableName=namespace, Key={"pk": item["pk"], "sk": item["sk"]})


def test_each_command(ctl, system, signed_in, sign_in):
    bob, gone = sign_in(BOB), []
    system.auth.on_org_deletion(gone.append)
    org = ctl("orgs", "create", "Acme", "--owner", EMAIL).ok()["id"]
    assert (
        "Choose from: owner, admin, accountant"
        in ctl("orgs", "add-member", org, BOB, "boss").refused()
    )
    ctl("orgs", "add-member", org, BOB, "viewer").ok()
    team.invite(signed_in.verified(), org, "cy@example.com")
    changed = ctl("orgs", "set", org, "--name", "Beta", "--require-mfa", "yes").ok()
    assert (changed["name"], changed["require_mfa"], changed["member_count"]) == ("Beta", True, 2)
    assert ctl("orgs", "list").ok() == {"orgs": [changed]}
    details = ctl("orgs", "show", org).ok()
    assert sorted(person["email"] for person in details["members"] + details["invitations"]) == [
        EMAIL,
        BOB,
        "cy@example.com",
    ]
    assert ctl("users", "show", BOB).ok()["orgs"] == [{"id": org, "name": "Beta", "role": "viewer"}]
    ctl("orgs", "remove-member", org, BOB).ok()
    assert (role_in(bob, org), "--yes" in ctl("orgs", "delete", org).refused()) == (None, True)
    ctl("orgs", "delete", org, "--yes").ok()
    assert (len(gone), "no organisation" in ctl("orgs", "show", org).refused()) == (1, True)


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_an_empty_stage_gets_them_all_though_it_takes_two_runs(
    ctl, people, namespace, tmp_path, monkeypatch, name
):
    org, file, seat = people[0], tmp_path / name, memberships.add_membership
    before = ctl("orgs", "show", org).ok()
    ctl("export", file).ok()
    lose(namespace, lambda pk, sk: True)
    planned = {"created": 1, "members_added": 3, "withheld": [], "problems": []}
    dry_run = ctl("import", file, "--dry-run").ok()["orgs"]
    owner, admin = dry_run.pop("restored_admins")
    assert (dry_run, owner["email"], orgs.get(org)) == (planned, EMAIL, None)
    with monkeypatch.context() as patch:
        patch.setattr(
            memberships,
            "add_membership",
            lambda *args: seat(*args) if args[3] == "owner" else 1 / 0,
        )
        ctl("import", file).refused()
    rest = {"created": 0, "members_added": 2, "restored_admins": [admin]}
    assert ctl("import", file).ok()["orgs"] == planned | rest
    assert ctl("orgs", "show", org).ok() == before


def test_a_restore_brings_back_nobody_who_was_removed_unless_told(ctl, people, tmp_path):
    (org, ada, bob, cy), file = people, tmp_path / "users.jsonl"
    ctl("export", file).ok()
    later = cy.join(org, "viewer").new_org("Later")
    orgs.remove_member(org, bob.user_id)
    for user in (BOB, "cy@example.com"):
        ctl("users", "grant", user, "changed").ok()
    result = ctl("import", file, "--overwrite", "--yes").ok()
    assert result["orgs"]["withheld"] == [
        {"org": org, "name": "=Acme, Ltd", "users": [bob.user_id]}
    ]
    roles = [
        {organisation.id: organisation.role for organisation in orgs.of(who.user_id)}
        for who in (bob, cy)
    ]
    assert roles == [{}, {org: "viewer", later: "owner"}]
    orgs.delete(org)
    assert (ctl("import", file).ok()["orgs"]["created"], orgs.get(org)) == (0, None)
    assert "nobody in the file" in ctl("import", file, "--org", later).refused()
    assert ctl("import", file, "--org", org).ok()["orgs"]["members_added"] == 3
    assert role_in(ada, org) == "owner"


def test_what_was_lost_is_mended_from_what_is_left(ctl, system, people, namespace, tmp_path):
    (org, ada, bob, cy), file = people, tmp_path / "users.jsonl"
    ctl("export", file).ok()
    later = ada.new_org("Later")
    cy.join(later, "viewer"), orgs.remove_member(org, bob.user_id)
    lose(
        namespace,
        lambda pk, sk: (pk, sk) in [(f"ORG#{org}", "ORG"), (f"USER#{cy.user_id}", "ACCOUNT")],
    )
    assert ctl("import", file, "--overwrite", "--yes").ok()["orgs"]["created"] == 1
    assert (ctl("orgs", "show", org).ok()["member_count"], role_in(bob, org)) == (2, None)
    assert {organisation.id for organisation in orgs.of(cy.user_id)} == {org, later}


def test_one_that_was_deleted_stays_so_though_its_owners_account_is_restored(
    ctl, people, namespace, tmp_path
):
    (org, ada, *_), file = people, tmp_path / "users.jsonl"
    ctl("export", file).ok(), orgs.delete(org)
    lose(namespace, lambda pk, sk: (pk, sk) == (f"USER#{ada.user_id}", "ACCOUNT"))
    assert ctl("import", file, "--overwrite", "--yes").ok()["orgs"]["created"] == 0
    assert (orgs.get(org), ctl("orgs", "list").ok()) == (None, {"orgs": []})


def test_members_wait_for_an_owner_whose_row_failed(ctl, people, namespace, tmp_path, saved):
    org, file = people[0], tmp_path / "users.jsonl"
    ctl("export", file).ok(), lose(namespace, lambda pk, sk: True)
    rows = map(json.loads, file.read_text().splitlines())
    bad = saved(*(row | {"created_at": "junk"} if row["email"] == EMAIL else row for row in rows))
    assert ctl("import", bad).json["failed"] == 1
    assert (ctl("import", file).ok()["orgs"]["withheld"], len(orgs.members(org))) == ([], 3)


def test_one_that_was_lost_comes_back_for_an_owner_newer_than_the_file(
    ctl, people, namespace, tmp_path
):
    (org, ada, bob, _), file = people, tmp_path / "users.jsonl"
    ctl("export", file).ok(), bob.join(org, "owner"), orgs.remove_member(org, ada.user_id)
    lose(namespace, lambda pk, sk: sk == "ORG")
    assert ctl("import", file).ok()["orgs"]["created"] == 1
    assert (role_in(bob, org), role_in(ada, org)) == ("owner", None)


def test_a_row_whose_orgs_are_not_ours_is_named(ctl, people, saved, tmp_path):
    ctl("export", tmp_path / "users.jsonl").ok()
    row = json.loads((tmp_path / "users.jsonl").read_text().splitlines()[0])
    for change in ({"role": "Boss"}, {"id": "x"}, {"name": ""}, {"joined_at": "today"}):
        result = ctl("import", saved(row | {"orgs": [row["orgs"][0] | change]}))
        assert "--ignore orgs" in result.json["problems"][0]["problem"]


def test_the_smoke_test_removes_one_that_the_app_gave_its_user(ctl, system, namespace):
    system.auth.after_registration(lambda user: orgs.create("Workspace", user.id))
    assert ctl("smoke", system.serve()).ok()["left_behind"] is None
    assert ctl("orgs", "list").ok() == {"orgs": []}
