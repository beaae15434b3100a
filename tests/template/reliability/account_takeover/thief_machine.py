"""The moves of a victim, a thief and an operator on one account, each judged by the model."""

import re
from base64 import b32decode

from chalicelib.auth import admin
from tests.harness import Client
from tests.passkey import Passkey

from .thief_model import Account
from .thief_scene import MFA_ROUTE, REFUSED, Scene, Violation, address, password
from .thief_terms import (
    ENOUGH,
    FACTORS,
    HALF_A_SIGN_IN,
    IN_A_SESSION,
    ONLY_A_FACTOR,
    PROOF,
    TRUSTED,
    Session,
    among,
    kind,
)


class Machine(Scene):
    def register(self, with_password):
        victim, client = self.people["victim"], Client(self.world.system)
        mailbox = self._new(victim, "mailbox")
        if with_password:
            client.register(address(mailbox), password(self._new(victim, "password")))
            client.post("/auth/email/verify", {"token": self.world.link("verify")})
        self.account = self.new_account(set(victim.holds))
        victim.holds |= {"identity of the victim", TRUSTED}
        self.people["thief"].holds.add("identity of the thief")
        self.sign_in(victim, "password 1" if with_password else mailbox)

    def new_account(self, has):
        return Account(self.mfa == "required", has)

    def unverify(self):
        """As an import may leave it. No route does, and none adds a factor to such an account."""
        accounts, self.account.verified = self.world.system.services.accounts, False
        accounts.update(self.user_id, lambda one: setattr(one, "email_verified", False))

    # Stealing, and waiting.

    def steal(self, thief, thing):
        victim = self.people["victim"]
        if thing != "session":
            thief.holds.add(thing)
            return
        self._take_up(thief, victim.client, victim.session)
        thief.begun |= {k: v for k, v in victim.begun.items() if k in IN_A_SESSION}
        self._take_up(victim, None, None)

    def wait(self, _, seconds):
        self.world.clock.advance(seconds)

    # Signing in.

    def sign_in(self, person, thing):
        client = Client(self.world.system)
        if kind(thing) in ("mailbox", "identity"):
            if what := self.begin_sign_in(person, thing):
                self.finish_sign_in(person, what)
            return
        body = self._showing(client, thing)
        body |= {"email": self._address()} if "password" in body else {}
        self._arrive(person, client, client.post("/auth/login", body), self.account.sign_in, thing)

    def begin_sign_in(self, person, thing):
        client = Client(self.world.system)
        if kind(thing) == "identity":
            what, answer = "provider", self.provider.start(client)
        else:
            asked, text = self._mailing(client, "/auth/code", {"email": address(thing)})
            if not text:
                return None
            code = re.search(r"(?m)^[0-9]{8}$", text)[0]
            what, answer = "mailed code", {"code_token": asked.json["code_token"], "code": code}
        person.begun[what] = self.account.ask(what, thing), (client, answer)
        return what

    def finish_sign_in(self, person, what):
        asked, (client, answer) = person.begun.pop(what)
        if what == "provider":
            response = self._back_from_provider(client, answer, asked.about)
        elif asked.about in self.account.has:
            response = client.post("/auth/login", answer)
        else:
            return  # it would make a new account, at the address that this one has left
        self._arrive(person, client, response, self.account.sign_in, asked.about, asked)

    def pass_gate(self, person, factor):
        waiting, (client, token) = person.begun["gate"]
        body = {"mfa_token": token} | self._showing(client, factor)
        response = client.post("/auth/mfa/verify", body)
        if response.status == 200 or waiting.dead():
            del person.begun["gate"]
        self._arrive(person, client, response, self.account.pass_gate, waiting, factor)

    def _arrive(self, person, client, response, promise, *arguments):
        result = self.judge(response, promise, *arguments)
        if isinstance(result, Session):
            if response.status != 200:
                raise Violation(ENOUGH, "was stopped at the gate")
            self.user_id = self.user_id or client.user_id
            assert client.user_id == self.user_id
            self._take_up(person, client, result)
        elif result is not REFUSED:
            if response.status == 200:
                raise Violation(PROOF, "was not stopped at the gate")
            self.tally["stopped at the gate"] += 1
            person.begun["gate"] = result, (client, response.json["mfa_token"])
            if kind(result.about) != "password":
                for witness in [one for one in self.signed_in() if not one.session.ended][:1]:
                    self.take_stock(witness, HALF_A_SIGN_IN)

    def _take_up(self, person, client, session):
        person.client, person.session = client, session
        person.begun = {k: v for k, v in person.begun.items() if k not in IN_A_SESSION}

    def use_key(self, _, key):
        client = Client(self.world.system)
        bought = client.post("/auth/token", {"api_key": self.secrets[key]})
        if self.judge(bought, self.account.use_key, key) is REFUSED:
            return
        if client.get(MFA_ROUTE).status != 403:
            raise Violation(PROOF, "a key's token was not asked for a factor")

    # In a session.

    def refresh(self, person):
        if self.judge(person.client.refresh(), self.account.refresh, person.session) is REFUSED:
            self._take_up(person, None, None)
        else:
            self.look(person)

    def step_up(self, person, *things):
        body = {k: v for one in things for k, v in self._showing(person.client, one).items()}
        typed = next(iter(among(things, "password")), None)
        factor = next(iter(among(things, *FACTORS, "codes")), None)
        response = person.client.post("/auth/step-up", body)
        made = self.judge(response, self.account.step_up, person.session, typed, factor)
        if made is not REFUSED:
            person.begun["step-up"] = made, response.json["step_up_token"]

    def _spend(self, person, method, path, promise, *arguments, body=None):
        """The response and the model's result. A refusal leaves a good token in hand."""
        step_up, token = person.begun["step-up"]
        response = person.client.request(method, path, body, {"X-Step-Up": token})
        result = self.judge(response, promise, step_up, *arguments)
        if result is not REFUSED or step_up.dead():
            del person.begun["step-up"]
        return (None, None) if result is REFUSED else (response, result)

    def enrol(self, person, what):
        path = {"new app": "/auth/mfa/totp", "new passkey": "/auth/passkeys/options"}[what]
        response, begun = self._spend(person, "POST", path, self.account.enrol, what)
        if response:
            person.begun[what] = begun, response.json

    def finish_enrolling(self, person, what):
        begun, said = person.begun.pop(what)
        factor = self._new(None, what.removeprefix("new "))
        if what == "new app":
            self.secrets[factor] = b32decode(said["secret"])
            path, body = "/auth/mfa/totp/confirm", self._showing(None, factor)
        else:
            self.secrets[factor] = Passkey()
            path, body = "/auth/passkeys", {"credential": self.secrets[factor].create(said)}
        response = person.client.post(path, body)
        brings_codes = self.judge(response, self.account.add_factor, begun, factor)
        if brings_codes is REFUSED:
            return
        person.holds.add(factor)
        self.secrets[f"id of {factor}"] = response.json.get("id")
        if brings_codes != self._keep_codes(person, response):
            seen = "brought no recovery codes" if brings_codes else "brought more recovery codes"
            self.noted.append((ONLY_A_FACTOR, f"a {what} {seen}"))

    def remove_factor(self, person, factor):
        passkey_id = self.secrets[f"id of {factor}"]
        path = "/auth/mfa/totp" if kind(factor) == "app" else f"/auth/passkeys/{passkey_id}"
        self._spend(person, "DELETE", path, self.account.remove_factor, factor)

    def renew_codes(self, person):
        path = "/auth/mfa/recovery-codes"
        if response := self._spend(person, "POST", path, self.account.renew_codes)[0]:
            assert self._keep_codes(person, response)

    def connect(self, person):
        path = f"/auth/providers/{self.provider.name}/connect"
        response, begun = self._spend(person, "POST", path, self.account.connect)
        if response:
            person.begun["connection"] = begun, self.provider.answer(person.client, response)

    def finish_connecting(self, person):
        (begun, answer), identity = person.begun.pop("connection"), f"identity of the {person.name}"
        response = self._back_from_provider(person.client, answer, identity)
        self.judge(response, self.account.finish_connecting, begun, identity)

    def disconnect(self, person, identity):
        listed = person.client.get("/auth/identities")
        ids = self._identities(listed) if listed.status == 200 else {}
        path = f"/auth/identities/{ids.get(identity, 'unlisted')}"
        self._spend(person, "DELETE", path, self.account.disconnect, identity)

    def make_key(self, person):
        key, promise = self._new(None, "key"), self.account.make_key
        response, _ = self._spend(
            person, "POST", "/auth/api-keys", promise, key, body={"name": key}
        )
        if response:
            person.holds.add(key)
            self.secrets[key] = response.json["api_key"]

    def ask_to_move(self, person):
        mailbox, path = self._new(person, "mailbox"), "/auth/email/change"
        body, promise = {"email": address(mailbox)}, self.account.ask_to_move
        response, link = self._spend(person, "POST", path, promise, mailbox, body=body)
        if response:
            person.begun["move"] = link, self.world.link("change_email")

    def move(self, person):
        link, token = person.begun.pop("move")
        response = Client(self.world.system).post("/auth/email/verify", {"token": token})
        self.judge(response, self.account.move, link)

    # Taking it back.

    def change_password(self, person, current):
        new = self._new(None, "password")
        body = {"current_password": password(current), "new_password": password(new)}
        response = person.client.post("/auth/password", body)
        self.judge(response, self.account.change_password, person.session, current, new)
        person.holds |= {new} & self.account.has

    def ask_for_reset(self, person):
        client, body = Client(self.world.system), {"email": self._address()}
        if text := self._mailing(client, "/auth/password/forgot", body)[1]:
            person.begun["reset"] = self.account.ask("reset"), re.search(r"#token=(\S+)", text)[1]

    def reset(self, person):
        (link, token), new = person.begun.pop("reset"), self._new(None, "password")
        body = {"token": token, "new_password": password(new)}
        response = Client(self.world.system).post("/auth/password/reset", body)
        self.judge(response, self.account.reset, link, new)
        person.holds |= {new} & self.account.has

    def logout_all(self, person):
        # The answer does not land, so that the browser keeps its cookies to try again.
        response = person.client.send("POST", "/auth/logout-all")
        self.judge(response, self.account.logout_all, person.session)

    def operate(self, _, command):
        getattr(admin, command)(self.world.system.services, self.user_id)
        getattr(self.account, command)()
        self.tally[command] += 1
