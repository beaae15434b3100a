"""`users`, from a route and from a function of the app's own, each under its policy."""

import json
import subprocess
import sys

import pytest

from chalicelib.auth import errors, orgs, users
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.deployer import iam_policies
from tests.harness import EMAIL, PASSWORD, Client, error, log_events, mailed_token, stored_items
from tests.template.doc_examples import blocks
from tools import project
from tools.local import iam

NOBODY = "0" * 32


@pytest.fixture
def route(system, client):
    """Runs a function in a public route."""
    todo = []
    system.app.route("/do")(system.auth.public(lambda: {"result": todo.pop()()}))
    system.redeploy()
    return lambda function: todo.append(function) or client.get("/do")


@pytest.fixture
def under(system):
    def under(name):
        document = iam_policies.read(project.ROOT / ".chalice" / name)
        return iam.acting_as("worker", iam_policies.fill_policy(document, system.services.settings))

    return under


def test_a_route_looks_people_up(clock, route, sign_in):
    ada = sign_in(EMAIL, {"name": "Ada"})
    ids = ["x" * 3000, NOBODY, ada.user_id, None, ada.user_id]
    assert route(lambda: list(users.get_many(ids))).json["result"] == [ada.user_id]
    assert route(lambda: users.find(" Ada@Example.com").id).json["result"] == ada.user_id
    nobody = lambda: [*map(users.get, ids[:2]), *map(users.find, ["no", "b@example.com", None])]  # noqa: E731
    assert route(nobody).json["result"] == [None] * 5
    profile = route(lambda: vars(users.get(ada.user_id))).json["result"]
    assert profile.pop("created_at").endswith(":00Z")
    assert profile == {
        **{"id": ada.user_id, "email": EMAIL, "email_verified": False, "scopes": []},
        **{"details": {"name": "Ada"}, "imported_id": None, "name": "Ada", "language": "en"},
        **{"data": {}, "consents": {}, "disabled": False},
    }


def test_many_are_read_a_hundred_at_a_time(system, aws_calls):
    accounts = [Account.new(f"user{n}@example.com", None) for n in range(101)]
    for account in accounts:
        system.services.accounts.create(account, looked=True)
    aws_calls.clear()
    ids = [account.id for account in reversed(accounts)]
    assert list(users.get_many(iter(ids))) == ids
    assert [call.operation for call in aws_calls] == ["BatchGetItem"] * 2
    assert sorted(user.id for user in users.all()) == sorted(ids)
    with pytest.raises(TypeError, match="list of ids"):
        users.get_many(ids[0])


def test_changing_nobody_is_404(route):
    changes = dict.fromkeys(("disable", "enable", "end_sessions", "delete"), ())
    changes |= {"grant": ["a"], "remove_scopes": ["a"], "set_data": [{}], "mail": ["Hi", "Hi"]}
    for name, args in changes.items():
        for id_ in (NOBODY, "x" * 3000):
            answer = route(lambda: getattr(users, name)(id_, *args))  # noqa: B023
            assert error(answer) == (404, "not_found"), name


def test_changes_apply_from_the_next_request(system, signed_in, under, capsys):
    gone, id_ = [], signed_in.user_id
    system.auth.on_deletion(gone.append)

    def worker(name, *args):
        with under("policy-users-change.json"):
            return getattr(users, name)(id_, *args)

    assert worker("grant", "admin", "billing").scopes == ("admin", "billing")
    assert log_events(capsys, "scopes_changed")[0]["reason"] == "app"
    assert (signed_in.refresh().status, signed_in.get("/admin/hello").status) == (200, 200)
    worker("remove_scopes", "admin")
    assert signed_in.get("/admin/hello").status == 403
    worker("end_sessions")
    assert not signed_in.admitted()
    assert worker("disable").disabled
    assert signed_in.login().status == 401
    worker("enable")
    assert signed_in.signed_in().admitted()
    worker("delete")
    assert ([user.id for user in gone], signed_in.admitted(), users.get(id_)) == (
        [id_],
        False,
        None,
    )


def test_only_the_app_writes_data_and_nobody_is_shown_it(system, signed_in, namespace):
    def format():
        [item] = [stored for stored in stored_items(namespace) if stored["sk"]["S"] == "ACCOUNT"]
        return item["format"]["N"]

    assert format() == "1"
    users.set_data(signed_in.user_id, {"plan": "gold"})
    changed = signed_in.patch("/auth/me", {"details": {}, "data": {"plan": "best"}})
    assert "plan" not in changed.body.decode() + signed_in.get("/auth/me").body.decode()
    for bad in ([], {"x": "y" * 2048}, {"x": {1}}):
        with pytest.raises(errors.InvalidRequest, match=r"^data "):
            users.set_data(signed_in.user_id, bad)
    users.get(signed_in.user_id).data["plan"] = "changed on a copy"
    assert (users.get(signed_in.user_id).data, format()) == ({"plan": "gold"}, "8")
    users.set_data(signed_in.user_id, {})
    assert format() == "1"


def test_the_ready_policy_reads_and_mails_and_no_more(system, signed_in, under):
    id_ = signed_in.user_id
    with under("policy-users.json"):
        assert users.find(EMAIL) == users.get(id_) == users.get_many([id_])[id_]
        users.mail(id_, "Your invoice", "It is due.")
        other = lambda: system.services.table.get_many([("MAIL#any", "CODE")])  # noqa: E731
        secret = system.services.key_store.signing_keys
        for refused in (
            lambda: users.grant(id_, "admin"),
            lambda: list(users.all()),
            secret,
            other,
        ):
            with pytest.raises(errors.Unavailable):
                refused()
    with under("policy-users-scan.json"):
        assert [user.id for user in users.all()] == [id_]
    assert system.mail()[-1]["subject"] == "Your invoice"


def test_the_apps_mail_goes_to_the_present_address_and_is_not_limited(system, sign_in):
    ada, bob = sign_in(EMAIL), sign_in("bob@example.com")
    before = len(system.mail())
    for number in range(7):
        text = "<b>Due</b>\nhttps://example.com/pay?a&b\nhttps://example.com/help has more"
        users.mail(ada.user_id, f"Invoice\r\nBcc: {number}", text)
    users.mail(bob.user_id, "Hello", "Hello")
    system.services.accounts.update(
        ada.user_id, lambda account: account.set_email("new@example.com")
    )
    users.delete(bob.user_id)
    sent = system.mail()[before:]
    assert [mail["to"] for mail in sent] == ["new@example.com"] * 7
    assert (sent[0]["subject"], sent[0]["text"][:11]) == ("Invoice Bcc: 0", "<b>Due</b>\n")
    assert '&lt;b&gt;Due&lt;/b&gt;<br><a href="https://example.com/pay?a&amp;b"' in sent[0]["html"]
    assert sent[0]["html"].count("<a ") == 1
    for subject, text in [("", "x"), ("x" * 201, "x"), ("x", None), ("x", "\ud800")]:
        with pytest.raises(errors.InvalidRequest):
            users.mail(ada.user_id, subject, text)


def test_an_invitation_sets_a_password_for_a_week(clock, start, under):
    system = start(AUTH_REGISTRATION="closed", AUTH_EMAIL_VERIFICATION="required")
    with under("policy-users-change.json"):
        invited = users.invite("Ada@Example.com", details={"name": "Wrong"})
    assert users.invite(EMAIL, details={"name": "Ada"}).id == invited.id
    assert [mail["subject"] for mail in system.mail()] == ["You are invited"] * 2
    clock.advance(7 * 86400 - 1)
    client, token = Client(system), mailed_token(system)
    assert client.post("/auth/link", {"token": token}).json["invited"] is True
    assert (
        client.post("/auth/password/reset", {"token": token, "new_password": PASSWORD}).status
        == 204
    )
    me = client.signed_in().get("/auth/me").json
    assert (me["id"], me["email_verified"], me["details"]) == (invited.id, True, {"name": "Ada"})
    with pytest.raises(errors.EmailTaken):
        users.invite(EMAIL)
    assert len(system.mail()) == 2


def test_an_invitation_is_refused_for_bad_input_or_an_account_that_is_somebodys(start):
    system = start(AUTH_EMAIL_VERIFICATION="required")
    for address, language in [(None, None), (EMAIL, 7)]:
        with pytest.raises(errors.InvalidRequest):
            users.invite(address, language=language)
    users.disable(users.invite("bob@example.com").id)
    Client(system).register()
    users.grant(users.find(EMAIL).id, "admin")
    for address in ("bob@example.com", EMAIL):
        with pytest.raises(errors.EmailTaken):
            users.invite(address)


def test_an_invitation_that_cannot_be_mailed_loses_nothing(start, outage):
    start(AUTH_MAIL_FROM="")
    with pytest.raises(errors.MailNotConfigured):
        users.invite(EMAIL)
    assert users.find(EMAIL) is None
    system = start()
    outage.add("sqs")
    with pytest.raises(errors.Unavailable):
        users.invite(EMAIL)
    outage.clear()
    users.invite(EMAIL)
    assert mailed_token(system)


BLUEPRINT = """
from chalicelib.auth import Text, ask, on_deletion, users
ask(Text("name"))
on_deletion(lambda user: print("deleting", user.email))
"""


def test_a_worker_that_lambda_enters_before_app_py_has_the_hooks(signed_in):
    code = f"{BLUEPRINT}users.delete({signed_in.user_id!r})"
    assert f"deleting {EMAIL}" in subprocess.check_output(
        [sys.executable, "-c", code], cwd=project.ROOT, text=True
    )
    assert not signed_in.admitted()


def test_a_policy_includes_others_once_and_names_a_mistake(tmp_path):
    def read(**files):
        for name, document in files.items():
            (tmp_path / name).write_text(json.dumps(document))
        return iam_policies.read(tmp_path / "a")

    statement = {"Effect": "Allow", "Action": "s3:GetObject", "Resource": "*"}
    whole = read(
        a={"Include": ["b", "c"]}, b={"Include": "c"}, c={"Statement": statement | {"Sid": "X"}}
    )
    assert whole == {"Version": "2012-10-17", "Statement": [statement]}
    for included, expected in [(["a"], "includes itself"), (["d"], "no .chalice/d"), (7, "a list")]:
        with pytest.raises(iam_policies.PolicyError, match=expected):
            read(c={"Include": included})


def test_the_examples_in_the_docs_run(system, sign_in):
    names = {"__name__": "examples", "app": system.app, "auth": system.auth}
    for example in blocks("users.md", "python"):
        exec(example, names)
    system.redeploy()
    ada, bob = sign_in(EMAIL, {"name": "Ada"}).grant("admin"), sign_in("bob@example.com")
    assert ada.get("/greeting").json == {"hello": "Ada", "plan": "free"}
    assert ada.put(f"/customers/{NOBODY}/plan", {"plan": "team"}).status == 404
    assert ada.put(f"/customers/{bob.user_id}/plan", {"plan": "team"}).status == 200
    assert bob.get("/greeting").json["plan"] == "team"
    assert system.mail()[-1]["subject"] == "Your plan has changed"


def test_a_worker_changes_organisations_under_its_policy(system, under, signed_in, sign_in):
    system.auth.enable_orgs()
    bob = sign_in("bob@example.com").user_id
    with under("policy-users-change.json"):
        org = orgs.create("Acme", signed_in.user_id).id
        orgs.add_member(org, bob, "member")
    with under("policy-users.json"):
        assert (len(orgs.members(org)), orgs.of(bob)[0].role) == (2, "member")
        with pytest.raises(errors.Unavailable):
            orgs.remove_member(org, bob)
    with under("policy-users-change.json"):
        orgs.remove_member(org, bob), orgs.delete(org)
    assert orgs.get(org) is None


def test_a_worker_that_deletes_a_member_leaves_no_address(
    system, under, signed_in, sign_in, namespace
):
    system.auth.enable_orgs(), system.redeploy()
    bob, org = sign_in("bob@example.com"), signed_in.new_org()
    signed_in.post(f"/auth/orgs/{org}/invitations", {"email": "bob@example.com", "role": "member"})
    system.mail(), bob.join(org, "member")
    with under("policy-users-change.json"):
        users.delete(bob.user_id)
    assert "bob@example.com" not in str(stored_items(namespace))
