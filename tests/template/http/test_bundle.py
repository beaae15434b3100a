"""A page's modules as one file. The browsers' tests run what it makes."""

import re

import pytest

from chalicelib.auth.http.pages import bundle, pages


@pytest.mark.parametrize("entry", pages.ENTRIES)
def test_each_page_needs_no_other_script(entry):
    made = bundle.of(entry, pages._page_files())
    assert 'modules["auth.more.js"] =' in made
    assert not re.search(r"(?m)^import|\bimport\(", made)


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
