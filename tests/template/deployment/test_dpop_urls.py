"""Under `dpop` a browser signs for the URL that it calls, so the API must know that URL."""

import sys

import pytest

from chalicelib.auth.deployer import dpop_url_checks
from tests.template.deployment.checkout import Checkout
from tools import deploy, project
from tools.deployment import deploy_target

GATEWAY = "https://abc123.execute-api.eu-west-1.amazonaws.com/api"
EDGE = "https://d111.cloudfront.net/api"
APP, SHOP = "https://app.example.com", "https://shop.example.com"
DOOR = {"AUTH_FRONT_DOOR": "on"}
DOOR_DOMAIN = {
    "infra": {
        "front_door_domain": "shop.example.com",
        "front_door_certificate_arn": "arn:aws:acm:us-east-1:123456789012:certificate/1",
    }
}
API_DOMAIN = {"api_gateway_custom_domain": {"domain_name": "app.example.com"}}


@pytest.fixture
def configure(moto, tmp_path, monkeypatch):
    checkout = Checkout(tmp_path)
    monkeypatch.setattr(project, "ROOT", checkout.root)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def configure(variables, **more):
        variables = {"AUTH_TRANSPORT": "dpop"} | variables
        checkout.configure(stages={"dev": {"environment_variables": variables, **more}})
        return project.chalice_config("dev")

    return configure


@pytest.mark.parametrize(
    ("variables", "more", "verdict"),
    [
        ({}, {}, ""),
        (DOOR, {}, "error"),
        (DOOR | {"AUTH_TRANSPORT": "header"}, {}, ""),
        (DOOR | {"AUTH_PUBLIC_URL": GATEWAY}, {}, "error"),
        (DOOR | {"AUTH_API_URL": GATEWAY}, DOOR_DOMAIN, "error"),
        (DOOR | {"AUTH_API_URL": EDGE}, {}, ""),
        (DOOR | {"AUTH_PUBLIC_URL": SHOP}, DOOR_DOMAIN, ""),
        (DOOR | {"AUTH_PUBLIC_URL": APP}, DOOR_DOMAIN, "doubt"),
        ({"AUTH_PUBLIC_URL": GATEWAY}, {}, ""),
        ({"AUTH_PUBLIC_URL": APP}, API_DOMAIN, ""),
        ({"AUTH_PUBLIC_URL": APP}, {}, "doubt"),
        ({"AUTH_PUBLIC_URL": EDGE}, {}, "doubt"),
        ({"AUTH_PUBLIC_URL": APP, "AUTH_ALLOWED_ORIGINS": APP}, {}, "error"),
        ({"AUTH_PUBLIC_URL": APP, "AUTH_ALLOWED_ORIGINS": APP, "AUTH_API_URL": GATEWAY}, {}, ""),
        ({"AUTH_API_URL": APP}, {}, ""),
    ],
)
def test_which_settings_are_named(configure, variables, more, verdict):
    config = configure(variables, **more)
    found = {
        "error": list(dpop_url_checks.problems(config)),
        "doubt": list(dpop_url_checks.warnings(config)),
    }
    assert "".join(kind for kind, said in found.items() if said) == verdict
    assert all("AUTH_API_URL" in one for said in found.values() for one in said)


@pytest.mark.parametrize(
    ("variables", "tested"),
    [
        ({"AUTH_TRANSPORT": "header", "AUTH_API_URL": APP}, [GATEWAY, EDGE]),
        ({}, [GATEWAY, EDGE]),
        ({"AUTH_PUBLIC_URL": "https://d111.cloudfront.net"}, [EDGE]),
        ({"AUTH_PUBLIC_URL": SHOP}, [f"{SHOP}/api"]),
        ({"AUTH_API_URL": APP}, [APP]),
    ],
)
def test_the_smoke_test_goes_where_browsers_can_sign_in(configure, variables, tested):
    configure(variables, **DOOR_DOMAIN)
    assert deploy.for_browsers(deploy_target.resolve_target("dev"), [GATEWAY, EDGE]) == tested
