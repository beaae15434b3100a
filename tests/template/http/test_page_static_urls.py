"""The URLs under /static/ are released, so they stay the same wherever their files move."""

import re

import pytest

from chalicelib.auth.http.pages import assets

RELEASED = """
    account.css account.js activity.js api-keys.js app-requests.js auth.d.ts auth.dpop.js auth.js
    auth.more.js auth.orgs.js confirm.js connected-apps.js consent.js draft.js errors.js
    factors.js fields.js history-list.js icon.svg invitation.js kept.js language.js
    mailed-link.js my-data.js needs.js openid.js org-people.js org-ui.js org.js orgs.css orgs.js
    other-apps.css other-apps.js profile.js providers.js recovery-codes.js return-to.js
    save-file.js sections.js sessions.js sign-in.js texts.js token-panel.js ui.js ways-in.js
    org-audit-log.js support-link.js
""".split()  # noqa: SIM905
MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg", "ts": "text/plain"}
IMPORT = r'(?m)^import (?:\* as \w+|\{([^}]+)\}) from "([^"]+)";$'
EXPORT = r"(?m)^export (?:async function|function|class|const) (\w+)"


def test_the_static_routes_are_exactly_the_released_ones(system):
    paths = {path for path in system.app.routes if path.startswith("/static/")}
    assert paths == {f"/static/{name}" for name in RELEASED}


def test_each_released_url_serves_its_file_and_its_imports_resolve(client):
    bodies = {}
    for name in RELEASED:
        response = client.get(f"/static/{name}")
        assert response.status == 200, name
        assert response.header("Content-Type").startswith(MEDIA_TYPES[name.rpartition(".")[2]])
        bodies[f"./{name}"] = response.body.decode()
    assert len(set(bodies.values())) == len(RELEASED)

    for name, body in bodies.items():
        imports = re.findall(IMPORT, body)
        assert len(imports) == len(re.findall(r"(?m)^import ", body)), name
        for imported_names, url in imports:
            assert url in bodies, name
            exports = set(re.findall(EXPORT, bodies[url]))
            assert set(re.findall(r"\w+", imported_names)) <= exports, (name, url)


def test_every_file_in_a_subfolder_has_a_url_name():
    paths = {
        path.relative_to(assets.WEB).as_posix()
        for path in assets.WEB.glob("*/**/*")
        if path.suffix in assets.CONTENT_TYPES and path.parent.name != "console"
    }
    assert paths == set(assets.SOURCE_PATHS.values())


def test_imports_in_the_source_name_real_files():
    """A wrong folder could go unnoticed in a browser, which sees only the flat URL names."""
    for script in assets.WEB.rglob("*.js"):
        for _, path in re.findall(IMPORT, script.read_text()):
            assert (script.parent / path).is_file(), (script, path)


@pytest.mark.parametrize("path", ["shared/ui-helpers.js", "ui-helpers.js", "index.html"])
def test_source_paths_are_not_urls(client, path):
    assert client.get(f"/static/{path}").status == 404
