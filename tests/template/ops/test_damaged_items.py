"""A damaged item is named, the command goes on with the rest, and it exits with a failure."""

import json

import pytest

from chalicelib.auth import errors, users
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.store.accounts import OWNER, address_partition
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import EMAIL
from tests.template.features.orgs import team
from tools import project, stacks
from tools.ops.doctor_checks import damage_checks

BOB = "bob@example.com"
DAMAGE = {
    "empty data": lambda item: {"data": {"S": "{}"}},
    "not JSON": lambda item: {"data": {"S": "{"}},
    "newer format": lambda item: {"format": {"N": "99"}},
    "wrong types": lambda item: {
        "data": {"S": json.dumps({key: {} for key in json.loads(item["data"]["S"])})}
    },
}
each_kind_of_damage = pytest.mark.parametrize("kind", DAMAGE)


@pytest.fixture
def system(start, monkeypatch):
    system = team.enable(start())
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    return system


@pytest.fixture
def damage(namespace):
    def damage(pk, sk, kind="empty data"):
        dynamodb, key = stacks.client("dynamodb"), {"pk": {"S": pk}, "sk": {"S": sk}}
        item = dynamodb.get_item(TableName=namespace, Key=key)["Item"]
        dynamodb.put_item(TableName=namespace, Item=item | DAMAGE[kind](item))

    return damage


@pytest.fixture
def ids(system):
    """Of three accounts: Ada's, Bob's and Cy's."""
    accounts = [Account.new(email, None) for email in (EMAIL, BOB, "cy@example.com")]
    for account in accounts:
        system.services.accounts.create(account)
    return [account.id for account in accounts]


@pytest.fixture
def acme(ctl, ids):
    org = ctl("orgs", "create", "Acme", "--owner", EMAIL).ok()["id"]
    ctl("orgs", "add-member", org, BOB, "admin").ok()
    return org


def named(outcome):
    assert outcome.status == 1, outcome.out
    assert outcome.out, outcome.err
    return [(problem.get("org"), problem.get("user")) for problem in outcome.json["problems"]]


@each_kind_of_damage
def test_an_account_in_a_list_or_an_export(ctl, ids, damage, tmp_path, kind):
    damage(f"USER#{ids[1]}", "ACCOUNT", kind)
    listed = ctl("users", "list")
    assert (named(listed), ids[1] in listed.err) == ([(None, ids[1])], True)
    assert [user["id"] for user in listed.json["users"]] == [ids[0], ids[2]]
    assert ("format" in listed.json["problems"][0]["problem"]) == (kind == "newer format")
    for file in (tmp_path / "users.csv", tmp_path / "users.jsonl"):
        exported = ctl("export", file)
        assert (named(exported), exported.json["exported"]) == ([(None, ids[1])], 2)
        assert [user_id in file.read_text() for user_id in ids] == [True, False, True]
    assert ids[1] in ctl("users", "show", ids[1]).refused()


@each_kind_of_damage
def test_users_all_yields_the_rest_and_then_names_it(ids, damage, kind):
    damage(f"USER#{ids[0]}", "ACCOUNT", kind)
    seen = []
    with pytest.raises(errors.Unavailable, match=ids[0]):
        seen.extend(user.id for user in users.all())
    assert sorted(seen) == sorted(ids[1:])
    with pytest.raises(errors.Unavailable, match=ids[0]):
        users.get_many(ids)


@each_kind_of_damage
def test_an_organisation_or_a_membership(ctl, ids, acme, damage, tmp_path, kind):
    other = ctl("orgs", "create", "Other", "--owner", EMAIL).ok()["id"]
    damage(f"ORG#{other}", "ORG", kind)
    damage(f"ORG#{acme}", f"MEMBER#{ids[1]}", kind)
    both, file = {(other, None), (acme, ids[1])}, tmp_path / "users.jsonl"

    listed = ctl("orgs", "list")
    assert (set(named(listed)), [org["id"] for org in listed.json["orgs"]]) == (both, [acme])
    assert set(named(ctl("export", file))) == both
    rows = map(json.loads, file.read_text().splitlines())
    assert {row["id"]: len(row["orgs"]) for row in rows} == dict(zip(ids, [1, 0, 0], strict=True))
    result = ctl("orgs", "show", acme)
    assert (named(result), len(result.json["members"])) == ([(acme, ids[1])], 1)
    assert other in ctl("orgs", "show", other).refused()


@pytest.mark.parametrize("member", [0, 1], ids=["owner", "admin"])
def test_the_account_of_a_member(ctl, ids, acme, damage, member):
    damage(f"USER#{ids[member]}", "ACCOUNT")
    result = ctl("orgs", "show", acme)
    assert (named(result), len(result.json["members"])) == ([(None, ids[member])], 1)


def test_an_import_goes_on_past_damaged_organisations(ctl, system, ids, acme, damage, tmp_path):
    other, file = ctl("orgs", "create", "Other", "--owner", EMAIL).ok()["id"], tmp_path / "u.jsonl"
    ctl("export", file).ok()
    ctl("orgs", "remove-member", acme, BOB).ok()
    system.services.accounts.delete(ids[2])
    damage(f"ORG#{other}", "ORG")
    result = ctl("import", file, "--org", acme)
    assert (result.status, result.json["created"]) == (1, 1)
    assert [problem["org"] for problem in result.json["orgs"]["problems"]] == [other]
    assert result.json["orgs"]["members_added"] == 1


def test_a_dry_run_over_a_members_damaged_account(ctl, ids, acme, damage, tmp_path):
    ctl("export", tmp_path / "users.jsonl").ok()
    damage(f"USER#{ids[1]}", "ACCOUNT")
    result = ctl("import", tmp_path / "users.jsonl", "--overwrite", "--dry-run").ok()
    assert result["overwritten"] == 1


def test_an_import_names_the_rows_whose_items_it_cannot_replace(ctl, ids, damage, tmp_path):
    ctl("export", tmp_path / "users.jsonl").ok()
    damage(f"USER#{ids[0]}", "ACCOUNT", "newer format")
    damage(address_partition(BOB), OWNER)
    result = ctl("import", tmp_path / "users.jsonl", "--overwrite", "--yes")
    assert (result.status, result.json["failed"], result.json["existing"]) == (1, 2, 1)
    problems = str(result.json["problems"])
    assert (ids[0] in problems, address_partition(BOB) in problems) == (True, True)


@pytest.mark.parametrize("item", ["organisation", "membership", "address"])
def test_the_runbooks_repairs(ctl, system, ids, acme, damage, tmp_path, item):
    file, table = tmp_path / "users.jsonl", system.services.table
    key, options = {
        "organisation": ((f"ORG#{acme}", "ORG"), []),
        "membership": ((f"ORG#{acme}", f"MEMBER#{ids[1]}"), ["--org", acme, "--member", BOB]),
        "address": ((address_partition(BOB), OWNER), ["--overwrite", "--yes"]),
    }[item]
    before = ctl("orgs", "show", acme).ok()
    ctl("export", file).ok()
    damage(*key)
    table.commit([table.delete(key)])
    ctl("import", file, *options).ok()
    assert ctl("orgs", "show", acme).ok() == before | {"member_count": 2 + (item == "membership")}
    assert ctl("users", "show", BOB).ok()["id"] == ids[1]


def test_doctors_check_of_every_item(system, ids, acme, damage):
    assert list(damage_checks.stored_items(system)) == []
    damage(f"USER#{ids[2]}", "ACCOUNT")
    damage(f"ORG#{acme}", "ORG")
    assert [finding.problem for finding in damage_checks.stored_items(system)] == [
        f"The account {ids[2]} is damaged.",
        f"The organisation {acme} is damaged.",
    ]


def test_doctors_scans(ctl, system, ids, damage, namespace):
    system.services.hooks.former_password_hook = lambda *args: None
    provider = {"issuer": "", "client_id": "x", "exclusive": True, "domains": ["example.org"]}
    JsonSecret(namespace, "providers").update(lambda entries: entries.update(corp=provider))
    damage(f"USER#{ids[1]}", "ACCOUNT")
    with pytest.MonkeyPatch.context() as patch:
        # So that no provider is contacted.
        patch.setattr("tools.ops.commands.providers._all", lambda stage: [])
        outcome = ctl("doctor")
    naming = [finding for finding in outcome.json["findings"] if ids[1] in finding["problem"]]
    assert {"providers", "former passwords"} <= {finding["check"] for finding in naming}
    assert ({finding["level"] for finding in naming}, outcome.status) == ({"error"}, 1)
    assert "Nobody who can sign in still needs" not in outcome.out
