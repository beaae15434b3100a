"""What the specifications ask for, where no official SDK would notice a difference."""

from tests.outside_app import REDIRECT, OutsideApp

ISSUER = "https://api.example.com"


def test_a_redirect_uri_is_needed_only_to_choose_among_several(system, ada, agent):
    """OAuth 2.1, 2.3.2 and 4.1.3."""
    assert agent.redeem(agent.code(ada), redirect_uri=None).status == 200
    assert agent.ask(ada, redirect_uri=None).json["url"].startswith(f"{REDIRECT}?code=")
    elsewhere = agent.redeem(agent.code(ada, redirect_uri=None), redirect_uri=f"{REDIRECT}2")
    assert elsewhere.json["error"] == "invalid_grant"
    OutsideApp.added(system, redirect_uris=[REDIRECT, f"{REDIRECT}2"])
    assert (agent.visit(redirect_uri=None).status, agent.visit().status) == (400, 200)
