"""The docs point at things that exist, and their examples run."""

import re

import pytest

from tests.harness import EMAIL
from tests.template.doc_examples import OUR_README, blocks
from tools.project import ROOT

PAGES = [*OUR_README, *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_examples_for_your_routes_and_tests_run(start, system, sign_in, signed_in, client):
    names = {"__name__": "examples", "app": system.app, "auth": system.auth}
    for example in blocks("your-routes.md", "python") + blocks("your-tests.md", "python"):
        exec(example, names)
    system.app.register_blueprint(names["notes"])
    system.redeploy()

    names["test_only_admins"](sign_in, client)
    assert signed_in.grant("notes:write").delete("/notes/7").json["by"] == signed_in.user_id
    assert client.register("eve@example.org").json["message"] == "Use your work address."
    client.post("/auth/password/forgot", {"email": EMAIL})
    assert system.mail()[-1]["subject"] == "Your Shop password"
    names["test_a_passkey"](start, signed_in, client)


def test_the_example_for_second_factors_runs(system, signed_in):
    names = {"app": system.app, "auth": system.auth}
    exec(blocks("second-factors.md", "python")[0], names)
    system.redeploy()
    names["test_payouts"](signed_in)


def test_every_log_event_and_kind_of_mail_is_in_the_docs(system):
    code = "".join(path.read_text() for path in (ROOT / "chalicelib" / "auth").rglob("*.py"))
    named = r'(?:emit|emit_crash|log_and_alert|_update_account)\(\s*(?:\w+,\s+){0,2}"([a-z_]+)"'
    events = set(re.findall(named, code))
    assert {"login", "scopes_changed", "factor_added"} <= events
    for names, page in ((events, "logs.md"), (set(system.services.mails), "your-routes.md")):
        assert names - set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text())) == set()


def test_the_example_for_a_captcha_runs(system, client):
    names = {"auth": system.auth, "captcha_is_solved": lambda token, ip: token == "solved"}
    exec(blocks("email.md", "python")[0], names)
    bodies = {"email": EMAIL}, {"email": EMAIL, "captcha": "solved"}
    assert [client.post("/auth/password/forgot", body).status for body in bodies] == [403, 202]


def test_every_example_of_organisations_is_strict():
    calls = re.findall(r"(?ms)^auth\.enable_orgs\(.*?\)$", "".join(x.read_text() for x in PAGES))
    assert calls
    assert [call for call in calls if "strict=True" not in call] == []
