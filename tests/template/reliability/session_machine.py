"""Honest devices, a thief and an operator, at work on three instances while time passes.

An honest device is one whose answers arrive, or whose lost refresh is repeated, within the grace
window; or, if it sends an Idempotency-Key, at any time. The model never ends a session for anything
it does, so a logout shows as a difference.
"""

import secrets
import time
from base64 import b32decode
from collections import Counter
from dataclasses import dataclass, field

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from chalicelib.auth.base.models import signing_keys
from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.features.totp import authenticator
from tests.harness import NEW_PASSWORD, PASSWORD, REFRESH
from tests.outside_app import REDIRECT, OutsideApp

from . import session_model
from .clients import after
from .faults import timed_out
from .restorable_deployment import cold_start
from .session_model import GRACE

SETTINGS = {
    "AUTH_REFRESH_GRACE_SECONDS": GRACE,
    "AUTH_ACCESS_TTL_SECONDS": session_model.ACCESS_TTL,
    "AUTH_SESSION_IDLE_SECONDS": session_model.IDLE,
    "AUTH_SESSION_MAX_SECONDS": session_model.LIFETIME,
    "AUTH_MAX_SESSIONS": session_model.CAP,
    "AUTH_OPENID": "on",
    "AUTH_CLIENT_REGISTRATION": "on",
}
EMAILS = "ada@example.com", "grace@example.com"
# (user, native). The first user has more devices than she may have sessions.
DEVICES = [(0, False), (0, True), (0, False), (0, True), (1, False)]
WITH_KEYS = [2, 3, 4]
INSTANCES = 3

devices = st.sampled_from([0, 0, 1, 1, 2, 2, 3, 3, 4])
fates = st.sampled_from(["delayed", "lost", "lands"])
picks = st.integers(0, 30)
moments = st.sampled_from([1, 2, GRACE // 2, GRACE - 1, GRACE, GRACE + 1])
ages = st.sampled_from([299, 600, 899, 906, 961, 86400, 2 * 86400, session_model.IDLE, 30 * 86400])
bad_network = st.lists(st.tuples(fates, moments), min_size=2, max_size=4)


def refresh_token(client):
    return client.refresh_token if client.native else client.cookies.get(REFRESH)


@dataclass
class Device:
    client: object
    user: session_model.User
    session: session_model.Session | None = None
    in_flight: list = field(default_factory=list)  # (when sent, the token sent, the response)
    lost_at: float | None = None  # of the first refresh that it has yet to repeat
    key: str | None = None  # for its next refresh, if it is a device that sends one
    latest: object = None  # the answer that it is waiting for


@dataclass
class Copy:
    """All that a client held after one answer, as a thief or a forgotten tab would keep it."""

    client: object
    session: session_model.Session
    expires_at: float
    void: bool = False  # it says that its session has shown an app that is now gone


class Machine(RuleBasedStateMachine):
    def __init__(self, world, tally: Counter):
        super().__init__()
        self.world, self.tally = world, tally
        self.users = [session_model.User(email, PASSWORD) for email in EMAILS]
        self.devices = [Device(world.client(native=n), self.users[u]) for u, n in DEVICES]
        for number in WITH_KEYS:
            self.devices[number].key = secrets.token_urlsafe()
        self.copies, self.cut_off, self.turn = [], set(), 0
        for instance in world.instances:
            cold_start(instance)

    def send(self, client, method, path, body=None, headers=None):
        """To the next instance in turn. Only one that cannot reach its keys may fail."""
        self.turn = (self.turn + 1) % INSTANCES
        client.system, wire = self.world.instances[self.turn], self.world.wire

        def without_secrets(attempt):
            down = attempt.service == "secrets-manager"
            return timed_out(wire, attempt) if down else wire.deliver(attempt)

        wire.intercept = without_secrets if self.turn in self.cut_off else None
        response = client.send(method, path, body, headers)
        wire.intercept = None
        if response.status >= 500:
            assert self.turn in self.cut_off, response.body
            self.cut_off.remove(self.turn)
            return self.send(client, method, path, body, headers)
        return response

    def keep_copy(self, client, session):
        self.copies.append(Copy(client.copy(), session, session.token_expiry(time.time())))
        return self.copies[-1]

    def check_access(self, copy):
        now, status = time.time(), self.send(copy.client, "GET", "/hello").status
        if copy.session.revoked or copy.void or now > copy.expires_at + session_model.LEEWAY:
            assert status == 401, "a revoked or expired token was accepted"
            self.tally["revoked token refused" if now < copy.expires_at else "expired"] += 1
        elif now < copy.expires_at:
            assert status == 200, "a good token was refused"
            self.tally["token accepted"] += 1

    def send_refresh(self, client, session, key=None):
        """The response, if the model says that the session is there to be refreshed."""
        now = time.time()
        headers = {"Idempotency-Key": key}
        response = self.send(client, "POST", "/auth/refresh", client.refresh_body(), headers)
        if not session.alive(now):
            assert response.status == 401, "an ended session was refreshed"
            return None
        assert response.status == 200, "an honest client was logged out"
        sent, holder = refresh_token(client), after(client, response)
        if sent in session.retired:
            assert refresh_token(holder) == session.refresh_token, "a retry got another successor"
            late = now >= session.retired[sent] + GRACE
            self.tally["late retry" if late else "retry in the window"] += 1
        elif now >= session.used + GRACE:
            assert refresh_token(holder) != sent, "the token did not rotate"
        session.refreshed(refresh_token(holder), now)
        self.check_access(self.keep_copy(holder, session))
        return response

    def land(self, device, index):
        _, sent, response = device.in_flight.pop(index)
        held = device.client.refresh_token
        device.client.receive(response)
        # As a browser is sent no cookie for a token that has not changed, an app stores none.
        if device.client.refresh_token == sent:
            device.client.refresh_token = held
        if device.key and response is device.latest:
            device.key = secrets.token_urlsafe()
        self.tally["answer overtaken"] += index > 0

    def with_fresh_token(self, number):
        """A device's client, signed in and with nothing on its way."""
        device = self.devices[number]
        self.refresh(number, "lands")
        if not (device.session and device.session.alive(time.time())):
            self.login(number)
        while device.in_flight:
            self.land(device, 0)
        return device

    @initialize(number=st.integers(0, 1), steps=bad_network)
    def begin(self, number, steps):
        for each in (0, 1, 4):
            self.login(each)
        self.refresh_over_a_bad_network(number, steps)

    @rule(number=devices)
    def login(self, number):
        device = self.devices[number]
        client, user = device.client, device.user
        while device.in_flight:
            self.land(device, 0)
        body = {"email": user.email, "password": user.password}
        body["client"] = "native" if client.native else "browser"
        response = self.send(client, "POST", "/auth/login", body)
        if user.seed:
            assert response.status == 403, "a password alone opened a protected account"
            response = self.pass_the_gate(client, user, response.json["mfa_token"])
        assert client.receive(response).status == 200
        if device.session and not client.native:
            device.session.revoked = True  # its cookies have just been overwritten
        device.session, device.lost_at = user.log_in(refresh_token(client), time.time()), None
        self.check_access(self.keep_copy(client, device.session))

    def code(self, user):
        """The next one that the app will show, once that is near enough to be taken."""
        self.wait(max(0, user.spent_step * 30 - time.time()))
        user.spent_step = max(user.spent_step + 1, int(time.time() // 30))
        return authenticator.code_at(user.seed, user.spent_step * 30)

    def pass_the_gate(self, client, user, token):
        def verify(**factor):
            return self.send(client, "POST", "/auth/mfa/verify", {"mfa_token": token, **factor})

        spent = authenticator.code_at(user.seed, user.spent_step * 30)
        assert verify(code=spent).status == 401, "a code worked twice"
        factor = {"code": self.code(user)}
        response = verify(**factor)
        assert verify(recovery_code=user.recovery_codes[0]).status == 401, "a token worked twice"
        self.tally["gate passed"] += 1
        return response

    @rule(number=devices)
    def add_or_remove_an_app(self, number):
        device = self.with_fresh_token(number)
        client, user = device.client, device.user
        proof = {"password": user.password}
        proof |= {"recovery_code": user.recovery_codes.pop()} if user.seed else {}
        token = self.send(client, "POST", "/auth/step-up", proof).json["step_up_token"]
        method = "DELETE" if user.seed else "POST"
        answer = self.send(client, method, "/auth/mfa/totp", None, {"X-Step-Up": token})
        if user.seed:
            assert answer.status == 204
            user.seed = None
            user.end_grants()
            for copy in self.copies:
                copy.void |= copy.session in user.sessions and copy.session is not device.session
            return
        user.seed, user.spent_step = b32decode(answer.json["secret"]), 0
        answer = self.send(client, "POST", "/auth/mfa/totp/confirm", {"code": self.code(user)})
        user.recovery_codes = answer.json["recovery_codes"]
        user.revoke(but=device.session)

    @rule(number=devices, fate=fates)
    def refresh(self, number, fate):
        device = self.devices[number]
        if device.session and (
            response := self.send_refresh(device.client, device.session, device.key)
        ):
            self.tally[f"answer {fate}"] += 1
            device.latest = response
            if fate == "lost":
                device.lost_at = device.lost_at or time.time()
                return
            device.in_flight.append((time.time(), device.client.refresh_token, response))
            if fate == "lands":
                self.land(device, len(device.in_flight) - 1)
                device.lost_at = None

    @rule(number=devices, steps=bad_network)
    def refresh_over_a_bad_network(self, number, steps):
        for fate, seconds in steps:
            self.refresh(number, fate)
            self.wait(seconds)

    @precondition(lambda self: any(device.in_flight for device in self.devices))
    @rule(pick=picks)
    def an_answer_lands(self, pick):
        waiting = [(d, index) for d in self.devices for index in range(len(d.in_flight))]
        self.land(*waiting[pick % len(waiting)])

    @rule(seconds=moments | ages)
    def wait(self, seconds):
        too_old = time.time() + seconds - GRACE
        for number, device in enumerate(self.devices):
            if device.lost_at and device.lost_at <= too_old and not device.key:
                self.refresh(number, "lands")
            # As late as honesty allows, and the newest first.
            for index in reversed(range(len(device.in_flight))):
                if device.in_flight[index][0] <= too_old:
                    self.land(device, index)
        self.world.clock.advance(seconds)

    @rule(pick=picks)
    def replay(self, pick):
        """Of a retired token or an ended session's. With the current one a thief is the owner."""
        now = time.time()
        stale = [
            copy
            for copy in self.copies
            if refresh_token(copy.client) in copy.session.retired or not copy.session.alive(now)
        ]
        if stale:
            copy = stale[-1 - pick % len(stale)]
            session = copy.session
            if session.alive(now) and now >= session.retired[refresh_token(copy.client)] + GRACE:
                next(user for user in self.users if session in user.sessions).detect_reuse(session)
                self.tally["session ended by a replay"] += 1
            self.send_refresh(copy.client, session, secrets.token_urlsafe() if pick % 2 else None)

    @rule(pick=picks, position=st.integers(0, 200))
    def forge(self, pick, position):
        """One altered character. It must end nothing, which the model shows by not changing."""
        client = self.copies[-1 - pick % len(self.copies)].client.copy()
        characters = list(refresh_token(client))
        position %= len(characters)
        characters[position] = "1" if characters[position] == "0" else "0"
        client.refresh_token = client.cookies[REFRESH] = "".join(characters)
        assert self.send(client, "POST", "/auth/refresh", client.refresh_body()).status == 401

    @rule(pick=picks)
    def use_an_earlier_access_token(self, pick):
        self.check_access(self.copies[-1 - pick % len(self.copies)])

    @rule(number=devices)
    def logout(self, number):
        device = self.devices[number]
        client = device.client
        response = self.send(client, "POST", "/auth/logout", client.refresh_body())
        assert client.receive(response).status == 204
        if device.session:
            device.session.revoked = True

    @rule(number=devices)
    def logout_everywhere(self, number):
        device = self.with_fresh_token(number)
        response = self.send(device.client, "POST", "/auth/logout-all")
        assert device.client.receive(response).status == 204
        device.user.revoke()

    @rule(number=devices)
    def change_password(self, number):
        device = self.with_fresh_token(number)
        user, old = device.user, device.user.password
        user.password = NEW_PASSWORD if old == PASSWORD else PASSWORD
        body = {"current_password": old, "new_password": user.password}
        assert self.send(device.client, "POST", "/auth/password", body).status == 204
        user.revoke(but=device.session)
        body = {"email": user.email, "password": old, "client": "native"}
        assert self.send(device.client, "POST", "/auth/login", body).status == 401

    @rule(number=devices)
    def allow_an_app(self, number):
        device = self.with_fresh_token(number)
        if sum(grant.alive(time.time()) for grant in device.user.grants) == session_model.GRANT_CAP:
            return  # the least recently used would end, and with the clock stopped there are ties
        about = {"client_name": f"App {len(device.user.grants)}", "redirect_uris": [REDIRECT]}
        client_id = self.send(self.world.client(), "POST", "/oauth/register", about).json[
            "client_id"
        ]
        app = OutsideApp(self.world.system, client_id).sign_in(device.client)
        device.user.grants.append(session_model.Grant(app, device.session, time.time()))

    @rule()
    def the_apps_refresh(self):
        for grant in self.grants():
            is_alive = grant.alive(time.time())
            assert (grant.app.refresh().status == 200) == is_alive, "a grant was misjudged"
            grant.used = time.time() if is_alive else grant.used
            self.tally["grant refreshed" if is_alive else "ended grant refused"] += 1

    @rule(number=devices, pick=picks)
    def revoke_a_grant(self, number, pick):
        device = self.with_fresh_token(number)
        grants = enumerate(device.user.grants)
        alive = {f"App {place}": one for place, one in grants if one.alive(time.time())}
        listed = self.send(device.client, "GET", "/auth/grants").json["grants"]
        assert sorted(one["name"] for one in listed) == sorted(alive)
        if listed:
            chosen = listed[pick % len(listed)]
            assert self.send(device.client, "DELETE", f"/auth/grants/{chosen['id']}").status == 204
            alive[chosen["name"]].revoked = True

    def grants(self):
        return [grant for user in self.users for grant in user.grants[-2:]]

    @invariant()
    def each_grants_access_token_is_judged_rightly(self):
        for grant in self.grants():
            if time.time() < grant.used + session_model.ACCESS_TTL:
                status = self.send(grant.app.client, "POST", "/mcp").status
                assert status == (401 if grant.revoked else 200), "a grant's token was misjudged"

    @rule(early=st.booleans())
    def rotate_keys(self, early):
        """The model knows nothing of this, since nobody may notice it."""
        key_rotation.maintain(self.world.system.services.key_store, rotate_now=early)

    @rule(number=devices, lead=st.sampled_from([0, 1, 29, 200]))
    def live_through_a_change_of_signer(self, number, lead):
        self.rotate_keys(early=True)
        self.wait(key_rotation.PUBLISH_AHEAD_SECONDS - lead)
        self.with_fresh_token(number)
        self.wait(lead)
        self.rotate_keys(early=False)
        self.refresh(number, "lands")

    @rule()
    def replace_all_keys(self):
        """It is promised to take effect when the caches have lapsed, and not before."""
        self.wait(GRACE)
        key_rotation.replace_all(self.world.system.services.key_store)
        for user in self.users:
            user.revoke()
        self.world.clock.advance(signing_keys.FRESH_SECONDS)
        if not self.cut_off:
            self.use_an_earlier_access_token(0)
        self.world.clock.advance(signing_keys.STALE_SECONDS - signing_keys.FRESH_SECONDS)

    @rule(instance=st.integers(0, INSTANCES - 1))
    def restart(self, instance):
        cold_start(self.world.instances[instance])

    @rule(instance=st.integers(0, INSTANCES - 1))
    def lose_or_regain_secrets_manager(self, instance):
        self.cut_off ^= {instance}

    @invariant()
    def each_sessions_newest_access_token_is_judged_rightly(self):
        self.tally["steps"] += 1
        newest = {copy.session: copy for copy in self.copies if time.time() < copy.expires_at}
        for copy in list(newest.values())[-4:]:
            self.check_access(copy)

    @rule()
    def everyone_comes_back_later(self):
        self.wait(GRACE)
        for number in range(len(self.devices)):
            self.refresh(number, "lands")
