"""A page's modules bundled into one script. The browser tests run the result."""

import re

import pytest

from chalicelib.auth.base.settings import Settings
from chalicelib.auth.http.pages import assets, bundle


@pytest.mark.parametrize("entry", assets.ENTRY_SCRIPTS)
def test_each_page_needs_no_other_script(entry):
    script = bundle.of(
        entry, {name: assets.read(name) for name in assets.static_names(Settings("any"))}
    )
    assert 'modules["auth.more.js"] =' in script
    assert not re.search(r"(?m)^import|\bimport\(", script)


@pytest.mark.parametrize(
    "other",
    [
        'import "./a.js";',
        'import { a } from "./gone.js";',
        'import { a } from "./a.js";',
        "export { a };",
        "export let a;",
        'const a = await import("./c.js");',
    ],
)
def test_a_form_that_it_does_not_know_is_served_as_written(other):
    entry = 'import { b } from "./b.js";\n'
    assert bundle.of("a.js", {"a.js": entry, "b.js": other}) == entry
