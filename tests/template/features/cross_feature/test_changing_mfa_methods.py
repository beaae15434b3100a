"""Changing MFA methods needs MFA, and removing one downgrades the sessions that used it."""

import jwt
import pytest

from chalicelib.auth import admin
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, error, mailed_code, mailed_token
from tests.passkey import PRESENT, VERIFIED, Passkey
from tests.template.earlier_release import forget_notes
from tests.template.features.openid.app import App

NEEDS_A_FACTOR, STALE = (403, "mfa_required"), (403, "step_up_required")
required = pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
either = pytest.mark.parametrize("settings", [{"AUTH_MFA": "optional"}, {"AUTH_MFA": "required"}])


@pytest.fixture(autouse=True)
def payouts(system):
    system.app.route("/payouts")(system.auth.requires_mfa(lambda: {}))
    system.redeploy()


def step_up(client, **body):
    answer = client.post("/auth/step-up", body)
    assert answer.status == 200, answer.body
    return {"X-Step-Up": answer.json["step_up_token"]}


def by_passkey(client, passkey):
    return step_up(client, **client.answer(passkey))


def add_passkey(client, header):
    passkey, options = Passkey(), client.verified().post("/auth/passkeys/options", headers=header)
    added = client.post("/auth/passkeys", {"credential": passkey.create(options.json)})
    passkey.path, passkey.added = f"/auth/passkeys/{added.json['id']}", added.json
    assert client.refresh().status == 200
    return passkey


def signed_in_by(system, passkey):
    client = Client(system)
    assert client.post("/auth/login", client.answer(passkey)).status == 200
    return client


def standing(client):
    """The results at a route that requires MFA, with the current token and after a refresh."""
    in_hand = client.get("/payouts").status
    return in_hand, client.get("/payouts").status if client.refresh().status == 200 else "ended"


def amr(client):
    return jwt.decode(client.jwt, options={"verify_signature": False})["amr"]


@pytest.fixture
def first(signed_in):
    """The account's only factor."""
    return add_passkey(signed_in, step_up(signed_in, password=PASSWORD))


@pytest.fixture
def second(signed_in, first):
    return add_passkey(signed_in, by_passkey(signed_in, first))


@pytest.mark.parametrize("way", ["password", "mailbox"])
def test_one_factor_cannot_replace_a_passkey(system, signed_in, first, client, way):
    if way == "password":
        weak = step_up(client.signed_in(), password=PASSWORD)
    else:
        system.services.accounts.update(
            signed_in.user_id, lambda account: account.set_password(None)
        )
        code_response = client.post("/auth/code", {"email": EMAIL}).json
        client.post("/auth/login", code_response | {"code": mailed_code(system)})
        weak = step_up(client)
    for method, path in [
        ("DELETE", first.path),
        ("POST", "/auth/mfa/totp"),
        ("POST", "/auth/passkeys/options"),
        ("POST", "/auth/mfa/recovery-codes"),
    ]:
        refused = client.request(method, path, headers=weak)
        assert (error(refused), "reset-mfa" in refused.json["message"]) == (NEEDS_A_FACTOR, True)
    assert client.post("/auth/api-keys", {"name": "x"}, headers=weak).status == 201


def test_a_step_up_cannot_be_made_to_name_a_factor(signed_in, first):
    step_up_token = by_passkey(signed_in, first)["X-Step-Up"]
    weak = step_up(signed_in, password=PASSWORD)["X-Step-Up"]
    forged = {"X-Step-Up": weak + step_up_token[len(weak) :]}
    assert signed_in.delete(first.path, headers=forged).status == 403


def test_the_first_passkey_brings_recovery_codes_which_stand_in_for_it(signed_in, first, second):
    assert (len(first.added["recovery_codes"]), "recovery_codes" in second.added) == (10, False)
    for passkey, left in [(second, 9), (first, 0)]:
        code = first.added["recovery_codes"].pop()
        header = step_up(signed_in, password=PASSWORD, recovery_code=code)
        assert signed_in.delete(passkey.path, headers=header).status == 204
        assert signed_in.get("/auth/mfa").json["recovery_codes"] == left


def test_a_passkey_without_recovery_codes_is_offered_them_when_used(
    system, signed_in, first, client
):
    def offers():
        uses = [(client, "/auth/login"), (signed_in, "/auth/step-up")]
        answers = [account.post(path, account.answer(first)).json for account, path in uses]
        return [answer.get("offer_recovery_codes") for answer in answers]

    assert offers() == [None, None]
    system.services.accounts.update(
        signed_in.user_id, lambda account: account.recovery_codes.clear()
    )
    forget_notes(system)
    assert offers() == [True, True]
    phone = signed_in_by(system, first)
    forget_notes(system)
    assert client.post("/auth/mfa/recovery-codes", headers=by_passkey(client, first)).status == 200
    assert (offers(), standing(phone)) == ([None, None], (200, 200))


def test_an_enrolment_that_a_password_began_dies_with_the_first_factor(system, signed_in):
    thief = signed_in.verified().copy()
    thief.post("/auth/mfa/totp", headers=step_up(thief, password=PASSWORD))
    add_passkey(signed_in, step_up(signed_in, password=PASSWORD))
    confirmed = thief.post("/auth/mfa/totp/confirm", {"code": "000000"})
    assert error(confirmed) == (400, "invalid_request")


@either
def test_a_removed_passkey_takes_its_session_step_ups_and_enrolments(
    system, signed_in, first, second
):
    phone, tablet = signed_in_by(system, second), signed_in_by(system, first)
    app = App(system)
    app.sign_in(phone)
    unspent = {browser: by_passkey(browser, first) for browser in (tablet, signed_in)}
    begun = tablet.post("/auth/passkeys/options", headers=by_passkey(tablet, first)).json
    phone.post("/auth/email/change", {"email": "x@example.com"}, headers=by_passkey(phone, second))
    link = {"token": mailed_token(system, "x@example.com")}

    assert signed_in.delete(second.path, headers=by_passkey(signed_in, first)).status == 204
    assert [standing(browser) for browser in (phone, tablet, signed_in)] == [
        (401, "ended"),
        (200, 200),
        (200, 200),
    ]
    assert not app.client.admitted()
    for browser, header in unspent.items():
        assert error(browser.post("/auth/mfa/totp", headers=header)) == STALE
    assert tablet.post("/auth/passkeys", {"credential": Passkey().create(begun)}).status == 403
    assert tablet.post("/auth/email/verify", link).status == 400


def test_a_session_that_also_showed_the_password_is_left_with_that(
    system, signed_in, first, second
):
    other, app = Client(system).signed_in(), App(system)
    by_passkey(other, second)
    other.refresh()
    app.sign_in(other)
    assert signed_in.delete(second.path, headers=by_passkey(signed_in, first)).status == 204
    assert (standing(other), amr(other)) == ((401, 403), ["pwd"])
    assert (app.client.admitted(), app.refresh().status, amr(app.client)) == (False, 200, ["pwd"])


@pytest.mark.parametrize("change", ["removing the app", "new recovery codes"])
def test_the_app_and_the_recovery_codes_each_take_only_their_own(system, ada, change):
    def through_the_gate(**factor):
        client = Client(system)
        client.post("/auth/mfa/verify", {"mfa_token": client.login().json["mfa_token"], **factor})
        return client

    passkey = ada.new_passkey()
    by_code = through_the_gate(code=ada.code(1))
    by_sheet = through_the_gate(recovery_code=ada.recovery_codes[0])
    if change == "removing the app":
        ada.delete("/auth/mfa/totp", headers=by_passkey(ada, passkey))
        assert [standing(by_code), standing(by_sheet)] == [(401, 403), (200, 200)]
    else:
        ada.post("/auth/mfa/recovery-codes", headers=by_passkey(ada, passkey))
        assert [standing(by_code), standing(by_sheet)] == [(200, 200), (401, "ended")]


def test_adding_a_passkey_and_removing_it_leaves_one_factor(signed_in, first):
    assert signed_in.delete(first.path, headers=by_passkey(signed_in, first)).status == 204
    assert (standing(signed_in)[1], amr(signed_in)) == (403, ["pwd"])
    add_passkey(other := Client(signed_in.system).signed_in(), step_up(other, password=PASSWORD))
    assert standing(signed_in) == (403, 403)


def test_removing_ones_own_passkey_does_not_put_a_session_beyond_reach(
    system, signed_in, first, second
):
    third = add_passkey(signed_in, by_passkey(signed_in, first))
    thief = signed_in_by(system, second)
    assert thief.delete(second.path, headers=by_passkey(thief, second)).status == 204
    assert standing(thief) == (200, 200)
    signed_in.delete(third.path, headers=by_passkey(signed_in, first))
    assert standing(thief) == (401, "ended")


def test_nor_does_renewing_the_codes_and_spending_them_all(system, ada):
    thief, sheet = Client(system), ada.recovery_codes
    token = {"mfa_token": thief.login().json["mfa_token"]}
    thief.post("/auth/mfa/verify", token | {"recovery_code": sheet[0]})
    header = step_up(thief, password=PASSWORD, recovery_code=sheet[1])
    assert thief.post("/auth/mfa/recovery-codes", headers=header).status == 200
    system.services.accounts.update(ada.user_id, lambda account: account.recovery_codes.clear())
    ada.post("/auth/mfa/recovery-codes", headers=ada.step_up())
    assert standing(thief) == (401, "ended")


def test_the_apps_of_the_session_that_removes_a_passkey_go_on_with_it(system, first):
    phone, app = signed_in_by(system, first), App(system)
    app.sign_in(phone)
    phone.delete(first.path, headers=by_passkey(phone, first))
    assert (app.client.admitted(), app.refresh().status, amr(app.client)) == (False, 200, ["pop"])


@required
@pytest.mark.parametrize("kind", ["passkey", "app"])
def test_where_one_is_required_the_last_factor_stays(signed_in, kind):
    path = signed_in.new_passkey().path if kind == "passkey" else "/auth/mfa/totp"
    (signed_in.with_mfa if kind == "app" else signed_in.refresh)()
    assert error(signed_in.delete(path, headers=signed_in.step_up())) == (409, "last_credential")
    assert standing(signed_in) == (200, 200)


def test_a_session_from_an_earlier_release_rests_on_every_factor(system, signed_in, first, second):
    phone = signed_in_by(system, first)
    forget_notes(system)
    add_passkey(signed_in, by_passkey(signed_in, first))
    assert standing(phone) == (200, 200)
    signed_in.delete(second.path, headers=by_passkey(signed_in, first))
    assert standing(phone) == (401, "ended")


def test_one_whose_factor_an_earlier_release_removed_has_shown_none(system, signed_in, first):
    forget_notes(system, passkeys={}, recovery_codes=[])
    assert standing(signed_in)[1] == 403


def test_the_mail_after_a_reset_says_how_to_be_rid_of_a_thiefs_factor(system, ada, client):
    client.post("/auth/password/forgot", {"email": EMAIL})
    client.post(
        "/auth/password/reset", {"token": mailed_token(system), "new_password": NEW_PASSWORD}
    )
    assert "reset-mfa" in system.mail()[-1]["text"]


def test_the_fixtures_show_whichever_factor_the_account_has(system, signed_in):
    passkeys = [signed_in.new_passkey() for _ in range(2)]
    other = Client(system).signed_in()
    assert other.delete(passkeys[0].path, headers=other.step_up()).status == 204
    other.new_api_key()
    assert standing(other) == (403, 403)
    assert other.with_mfa().get("/payouts").status == 200
    admin.reset_mfa(system.services, other.user_id)
    assert other.signed_in().new_api_key()


@pytest.mark.parametrize(
    ("flags", "method"), [(0, "pop"), (0x08, "swk"), (0x18, "swk")], ids=["bound", "BE", "BE BS"]
)
def test_amr_claims_of_a_passkey_only_what_is_known(system, signed_in, flags, method):
    passkey = Passkey()
    passkey.flags |= flags
    options = signed_in.verified().post("/auth/passkeys/options", headers=signed_in.step_up()).json
    signed_in.post("/auth/passkeys", {"credential": passkey.create(options)})
    assert amr(signed_in_by(system, passkey)) == sorted(["mfa", method])


def test_what_webauthn_rules_out_is_refused(signed_in, client):
    options = signed_in.verified().post("/auth/passkeys/options", headers=signed_in.step_up()).json
    long, longest, backed_up = Passkey(), Passkey(), Passkey()
    long.id, longest.id, backed_up.flags = bytes(1024), bytes(1023), PRESENT | VERIFIED | 0x10
    for passkey, status in [(long, 403), (backed_up, 403), (longest, 201)]:
        added = signed_in.post("/auth/passkeys", {"credential": passkey.create(options)})
        assert added.status == status
    longest.flags = backed_up.flags
    assert client.post("/auth/login", client.answer(longest)).status == 401
