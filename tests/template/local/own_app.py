"""An app of one's own, run by the ordinary fixtures in this process."""

import json

import pytest

import chalicelib
from tests.template.deployment.checkout import Checkout
from tests.template.doc_examples import blocks, files_of
from tools import project


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Write to it before the fixture `namespace` runs."""
    checkout = Checkout(tmp_path / "app")
    monkeypatch.setattr(project, "ROOT", checkout.root)
    paths = [*chalicelib.__path__, str(checkout.root / "chalicelib")]
    monkeypatch.setattr(chalicelib, "__path__", paths)
    return checkout


def add_functions(checkout, **functions):
    checkout.configure(lambda_functions=checkout.config["lambda_functions"] | functions)


def follow(checkout, page, module):
    for name, text in files_of(page).items():
        checkout.write(name, text)
    checkout.append("app.py", f"from chalicelib import {module}\n")
    checkout.append("app.py", f"app.register_blueprint({module}.blueprint)\n")
    for block in blocks(page, "json"):
        if "iam_policy_file" in block:
            add_functions(checkout, **json.loads(f"{{{block}}}"))
