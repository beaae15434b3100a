"""What the account page is sent of organisations, with them on and off."""

import json

import pytest

from chalicelib.auth.base import brand
from chalicelib.auth.base.settings import SettingsError
from tests.harness import Client
from tests.template.features.orgs import team
from tests.template.http.test_page_settings import linked
from tests.template.http.test_page_translations import sent_texts

TRACES = {
    "page": [
        b'id="orgs',
        b'id="invitation',
        b"page.orgs.",
        b"page.invitation.",
        b"page.role.",
        b"page.org_audit.",
    ],
    "account.js": [b"auth/orgs", b"page.orgs.", b"page.invitation.", b"page.org_audit."],
    "account.css": [b"#org-tabs"],
}


def test_it_has_their_markup_script_styles_and_texts_only_with_them_on(system):
    def traces():
        client = Client(system)
        paths = {name: "/" if name == "page" else linked(client, name) for name in TRACES}
        bodies = {name: client.get(path).body for name, path in paths.items()}
        return {name: [one for one in TRACES[name] if one in bodies[name]] for name in TRACES}

    version = linked(Client(system), "account.js")
    assert traces() == {name: [] for name in TRACES}
    team.enable(system)
    assert traces() == TRACES
    assert linked(Client(system), "account.js") != version  # which a browser keeps for good


def test_an_app_names_its_own_roles_by_language(start, tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()
    german = tmp_path / "texts" / "de.json"
    german.write_text(json.dumps({"page.role.viewer": "Gast"}))
    client = Client(team.enable(start(AUTH_LANGUAGES="en,de")))
    assert sent_texts(client.get("/?lang=de"))["page.role.viewer"] == "Gast"
    assert "page.role.viewer" not in sent_texts(client.get("/?lang=en"))

    for mistake, said in [
        ({"page.role.Viewer": "Gast"}, "no text called page.role.Viewer"),
        ({"page.role.viewer": ""}, "must be a string"),
        ({"page.role.viewer": "{name}"}, "has {name}"),
    ]:
        german.write_text(json.dumps(mistake))
        with pytest.raises(SettingsError, match=said):
            start(AUTH_LANGUAGES="en,de")


@pytest.mark.parametrize(
    ("strict", "registration", "has_hook", "offered"),
    [
        (True, "closed", False, []),
        (True, "closed", True, ["invite-form"]),
        (True, "open", False, ["org-create", "invite-form"]),
        (False, "closed", False, ["org-create", "invite-form"]),
        (None, "closed", False, ["org-create", "invite-form"]),
    ],
)
def test_it_has_no_form_that_would_be_refused(start, strict, registration, has_hook, offered):
    system = team.enable(start(AUTH_REGISTRATION=registration))
    system.services.hooks.strict_orgs = strict
    system.services.hooks.before_invitation += [print] * has_hook
    page = Client(system).get("/").body.decode()
    assert [form for form in ("org-create", "invite-form") if f'id="{form}"' in page] == offered
    assert ("Create one, or ask" in page.partition("<main>")[2]) == ("org-create" in offered)
    assert 'id="org-invitations"' in page  # earlier invitations can still be withdrawn
