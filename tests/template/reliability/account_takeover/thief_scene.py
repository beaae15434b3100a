"""What the thief's machine works with: the people, their secrets, and the judging of an answer.

A move that the server and the model disagree on raises `Violation`, since nothing after it could be
judged. A look changes nothing, so what it finds is only noted.
"""

import time
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field

from chalicelib.auth.features.totp import authenticator
from tests.harness import PASSWORD, Client

from .thief_terms import ENOUGH, PROOF, TRUSTED, Refused, Session, among, kind

MFA_ROUTE = "/payouts"
ELSEWHERE = "@provider.example"
REFUSED = object()


class Violation(Exception):
    """Its arguments are the rule and what was seen."""


@dataclass
class Person:
    name: str
    holds: set = field(default_factory=set)  # the model's things, whether or not they still work
    client: Client | None = None
    session: Session | None = None
    begun: dict = field(default_factory=dict)  # kind -> (the model's Pending, what finishes it)


def address(mailbox):
    return mailbox.replace(" ", "") + "@example.com"


def password(thing):
    return f"{PASSWORD} {thing}"


class Scene:
    def __init__(self, world, provider, tally):
        self.world, self.provider, self.tally = world, provider, tally
        self.mfa, self.noted = world.system.services.settings.mfa, []
        provider.spends_codes = False  # it is not put back with the table
        self.account = self.user_id = None
        self.people = {name: Person(name) for name in ("victim", "thief")}
        self.secrets = {}  # thing -> a seed, a Passkey, recovery codes or an API key
        self.counts = Counter()  # of each kind, the things made; of each thing, the codes spent

    def save(self):
        """Returns a function that puts back the deployment, the model and the people."""
        restore_world, secrets, user_id = self.world.save(), dict(self.secrets), self.user_id
        system = self.world.system
        saved = deepcopy((self.account, self.people, self.counts), {id(system): system})

        def restore():
            restore_world()
            self.account, self.people, self.counts = deepcopy(saved, {id(system): system})
            self.secrets, self.user_id = dict(secrets), user_id

        return restore

    # Judging.

    def judge(self, response, promise, *arguments):
        """What the model's move returns, or REFUSED."""
        error = response.json["error"] if response.status >= 400 else None
        if response.status >= 500:
            raise Violation(ENOUGH, f"got {response.status} {error}")
        if response.status == 429:  # a limit on guessing, which the model leaves out
            self.tally["throttled"] += 1
            return REFUSED
        refused = self.account.server_refused = bool(error) and "mfa_token" not in response.json
        try:
            result = promise(*arguments)
        except Refused as refusal:
            if not refused:
                raise Violation(refusal.rule, "was allowed") from None
            if refusal.errors and error not in refusal.errors:
                raise Violation(refusal.rule, f"got {error}, not {refusal.errors[0]}") from None
            self.tally[refusal.rule.partition(":")[0]] += 1
            return REFUSED
        if refused:
            raise Violation(ENOUGH, f"got {response.status} {error}")
        self.tally[promise.__name__] += 1
        return result

    def look(self, person):
        """At a route that needs two factors, with the token in hand."""
        try:
            self.judge(person.client.get(MFA_ROUTE), self.account.call, person.session, True)
        except Violation as found:
            rule, seen = found.args
            self.noted.append((rule, f"a requires_mfa route {seen}"))

    def take_stock(self, person, rule=PROOF):
        """Compares what the account's pages list with what the model has."""
        has, get = self.account.has, person.client.get
        me, mfa, listed = get("/auth/me"), get("/auth/mfa"), get("/auth/identities")
        if me.status == 401 and not (person.session.ended or person.session.token_void):
            raise Violation(rule, "a session was ended")
        pairs = {}
        if me.status == mfa.status == 200:
            pairs["address"] = me.json["email"], self._address()
            pairs["verification"] = me.json["email_verified"], self.account.verified
            pairs["app"] = mfa.json["totp"], bool(among(has, "app"))
            pairs["passkeys"] = mfa.json["passkeys"], len(among(has, "passkey"))
        if listed.status == 200:
            pairs["identities"] = sorted(self._identities(listed)), among(has, "identity")
        self.tally["take_stock"] += bool(pairs)
        for what, (seen, promised) in pairs.items():
            if seen != promised:
                raise Violation(rule, f"the account's {what} changed")

    def signed_in(self):
        return [one for one in self.people.values() if one.session and not one.session.unclear]

    # The things themselves.

    def _new(self, holder, what):
        self.counts[what] += 1
        thing = f"{what} {self.counts[what]}"
        if holder:
            holder.holds.add(thing)
        return thing

    def _address(self):
        return address(among(self.account.has, "mailbox")[0])

    def _showing(self, client, thing):
        if kind(thing) == "password":
            return {"password": password(thing)}
        if kind(thing) == "passkey":
            return client.answer(self.secrets[thing])
        if kind(thing) == "codes":
            self.counts[thing] += 1
            return {"recovery_code": self.secrets[thing][self.counts[thing] - 1]}
        # If the next code has been used too, wait for a new one.
        if (
            self.counts[thing] > time.time() // authenticator.STEP_SECONDS
        ):  # the next code is spent too
            self.world.clock.advance(authenticator.STEP_SECONDS)
        self.counts[thing] = max(self.counts[thing] + 1, time.time() // authenticator.STEP_SECONDS)
        return {
            "code": authenticator.code_at(
                self.secrets[thing], self.counts[thing] * authenticator.STEP_SECONDS
            )
        }

    def _keep_codes(self, person, response):
        if codes := response.json.get("recovery_codes"):
            sheet = self._new(person, "codes")
            self.secrets[sheet] = codes
            self.account.has.add(sheet)
        return bool(codes)

    def _mailing(self, client, path, body):
        """The response and the mail. A disabled account gets none, nor one past its allowance."""
        wire, sent = self.world.wire, len(self.world.wire.mail)
        response = client.post(path, body)
        if response.status == 429:
            self.tally["throttled"] += 1
            return response, ""
        assert response.status == 202, response.body
        self.world.run_mailer(wire.jobs[-1])
        return response, "".join(text for _, text in wire.mail[sent:])

    def _back_from_provider(self, client, answer, identity):
        vouched = identity == TRUSTED
        email = self._address() if vouched else identity.replace(" ", ".") + ELSEWHERE
        self.provider.person = {"sub": identity, "email": email, "email_verified": vouched}
        return self.provider.finish(client, answer)

    def _identities(self, listed):
        ids = {}
        for one in listed.json["identities"]:
            name, elsewhere, _ = one["email"].partition(ELSEWHERE)
            ids[name.replace(".", " ") if elsewhere else TRUSTED] = one["id"]
        return ids
