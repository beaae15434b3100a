"""Every view of the account page, checked by axe-core, for width, and against its CSP."""

from urllib.parse import urljoin

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Error, expect

from chalicelib.auth import admin
from tests.harness import EMAIL
from tests.template.browser.account_page import AccountPage
from tests.template.browser.api import REFRESH_ROUTE

LONG = "x" * 60


@pytest.mark.parametrize(
    ("transport", "scheme", "width"), [("header", "light", 320), ("cookie", "dark", 1280)]
)
def test_every_view_passes_axe_and_fits_the_screen(new_browser, api, scheme, width):
    admin.change_scopes(api.system.services, api.ada["id"], grant=["admin", LONG])
    api.other_device(user_agent=LONG * 3)
    browser = new_browser(color_scheme=scheme, viewport={"width": width, "height": 800})

    def check(view):
        user.expect_view(view)
        results = Axe().run(user.page)
        assert results.violations_count == 0, results.generate_report()
        assert results.response["passes"]
        assert user.page.evaluate("document.documentElement.scrollWidth") <= width, view

    api.fail(REFRESH_ROUTE, 503, times=20)
    user = AccountPage(browser, f"{api.url}/")
    check("Can’t reach the service")
    api.recover()
    api.other_device().post("/auth/password/forgot", {"email": EMAIL})
    for address, view in [
        (api.mailed_link("verify"), "Verify your email"),
        (api.mailed_link("reset"), "Choose a new password"),
        ("?action=verify#token=none", "This link no longer works"),
        ("#resend", "Get a new verification link"),
        ("#forgot", "Reset your password"),
        ("#register", "Create an account"),
    ]:
        user.page.goto(urljoin(f"{api.url}/", address))
        check(view)

    user.follow("Sign in", "Sign in")
    user.submit("Sign in", Email=EMAIL, Password="not the password")
    user.expect_error("wrong")
    check("Sign in")

    user.sign_in()
    user.submit("Create key", Key_name=LONG)
    check("Your account")
    user.confirm()
    user.submit("Copy key")
    check("Your account")
    for title in ("Email address", "Password", "signed in", "Delete account"):
        user.open(title)
        check("Your account")
    for button in user.open("Two halves").get_by_role("button").all():
        button.click()
    expect(user.page.locator("output .badge")).to_have_text(["200", "401"])
    expect(user.page.locator("[aria-busy]")).to_have_count(0)
    check("Your account")


def test_password_managers_are_told_what_each_field_is(ada):
    forms = ada.page.evaluate("""[...document.forms]
      .filter((form) => form.querySelector("[type=password]"))
      .map((form) => [form.id, [...form.querySelectorAll("input")]])
      .map(([id, inputs]) => [id, inputs.map((input) => input.autocomplete).filter(Boolean)])
    """)
    assert dict(forms) == {
        "sign-in-form": ["username", "current-password"],
        "register-form": ["username", "new-password"],
        "invited-form": ["username", "new-password"],
        "reset-form": ["username", "new-password"],
        "password-form": ["username", "current-password", "new-password"],
        "confirm-form": ["username", "current-password", "one-time-code"],
    }
    expect(ada.page.locator("#password-form [name=username]")).to_have_value(EMAIL)


def test_the_policy_is_enforced_and_a_violation_would_fail_any_test(visitor, page_errors):
    with (
        visitor.page.context.expect_event("weberror"),
        pytest.raises(Error, match="TrustedHTML"),
    ):
        visitor.page.evaluate("document.body.innerHTML = '<b>markup</b>'")
    visitor.expect_view("Sign in")
    assert page_errors.pop().startswith("CSP violation: require-trusted-types-for")
