"""The places where an app plugs in."""

import pytest

from tests.harness import EMAIL, Client, error, log_events, mailed_token


def failing(_):
    raise RuntimeError("the app's own database is down")


def test_extra_claims_reach_routes_and_follow_each_refresh(system, client):
    plan = {"plan": "free"}
    system.auth.extra_claims(lambda user: plan)
    system.app.route("/plan")(lambda: dict(system.auth.user.claims))
    system.redeploy()
    client.register()
    assert client.signed_in().get("/plan").json == {"plan": "free"}
    plan["plan"] = ["team", 5]
    client.refresh()
    assert client.get("/plan").json == {"plan": ["team", 5]}


@pytest.mark.parametrize(
    "hook", [lambda _: {"scope": "admin"}, lambda _: {"big": "x" * 3000}, failing]
)
def test_a_bad_claims_hook_issues_nothing_and_logs_nobody_out(clock, system, signed_in, hook):
    system.auth.extra_claims(hook)
    assert error(signed_in.refresh()) == (500, "internal_error")
    assert error(Client(system).login()) == (500, "internal_error")
    system.services.hooks.extra_claims.clear()
    clock.advance(600)
    assert signed_in.refresh().status == 200
    assert len(signed_in.get("/auth/sessions").json["sessions"]) == 1


def test_after_registration(system, client, capsys):
    seen = []
    system.auth.after_registration(seen.append)
    system.auth.after_registration(failing)
    user = client.register().json
    client.register()
    assert [(profile.id, profile.email) for profile in seen] == [(user["id"], EMAIL)]
    assert len(log_events(capsys, "hook_failed")) == 1
    assert client.login().status == 200


def test_on_deletion_runs_after_the_step_up_and_before_the_account_goes(system, signed_in):
    seen = []
    system.auth.on_deletion(seen.append)
    system.auth.on_deletion(failing)
    assert (signed_in.delete("/auth/me").status, seen) == (403, [])
    assert signed_in.delete("/auth/me", headers=signed_in.step_up()).status == 500
    system.services.hooks.on_deletion.remove(failing)
    assert signed_in.delete("/auth/me", headers=signed_in.step_up()).status == 204
    assert [profile.email for profile in seen] == [EMAIL, EMAIL]


def test_mail_texts(system, client):
    @system.auth.mail_text("verify")
    def welcome(mail):
        return "Grüße\r\nBcc: x@example.com", f"Hallo {mail.to}: {mail.link}"

    client.register()
    [mail] = system.mail()
    assert mail["subject"] == "Grüße Bcc: x@example.com"
    assert mail["text"].startswith(f"Hallo {EMAIL}: https://api.example.com/")
    assert client.post("/auth/email/verify", {"token": mailed_token(system)}).status == 204
    system.auth.mail_text("new_device")(lambda mail: (f"For {mail.user.id}", "Was it you?"))
    client.signed_in(), Client(system).signed_in()
    assert system.mail()[-1]["subject"] == f"For {client.user_id}"
    with pytest.raises(ValueError, match="no mail called 'welcome'"):
        system.auth.mail_text("welcome")
