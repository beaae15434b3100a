"""A deployment that can be put back as it was, so that one set-up serves many runs."""

import json
import pickle
import re
import time
from itertools import count

from moto.dynamodb.models import dynamodb_backends
from moto.secretsmanager.models import secretsmanager_backends

from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.features.passwords import hashing
from tests.harness import EMAIL, Client
from tools.local.aws import ACCOUNT, REGION


class World:
    def __init__(self, start, wire, clock):
        self._start, self.wire, self.clock = start, wire, clock
        self.instances, self._hosts = [], count(1)

    def start(self, **settings):
        self.instances.append(self._start(**{"AUTH_IP_ATTEMPTS_PER_MINUTE": 10**6} | settings))
        return self.instances[-1]

    @property
    def system(self):
        return self.instances[0]

    def save(self):
        """Returns a function that puts back the table, the secrets, the mail and the clock."""
        stored, then = pickle.dumps(self._stored()), time.time()

        def restore():
            for current, saved in zip(self._stored(), pickle.loads(stored), strict=True):
                current.clear()
                (current.extend if isinstance(current, list) else current.update)(saved)
            self.clock.advance(then - time.time())

        return restore

    def _stored(self):
        table = dynamodb_backends[ACCOUNT][REGION].tables[self.system.services.table.name]
        secrets = secretsmanager_backends[ACCOUNT][REGION].secrets
        return table.items, secrets, self.wire.jobs, self.wire.mail

    def warm_up(self):
        services = self.system.services
        services.signing_keys.get()
        services.public_keys.get()
        services.seed_key.get()
        services.providers.latest()
        services.clients.latest()
        if services.settings.front_door == "on":
            services.front_door_key.get()

    def client(self, **more):
        """Each has an address of its own."""
        return Client(self.system, ip=f"203.0.113.{next(self._hosts)}", **more)

    def user(self, email=EMAIL, **more):
        """A client of a new account, signed in."""
        client = self.client(**more)
        assert client.register(email).status == 201
        return client.signed_in(email)

    def account(self, email=EMAIL):
        return self.system.services.accounts.find(email)

    def password_is(self, password, email=EMAIL):
        account = self.account(email)
        return account is not None and hashing.matches(password, account.password_hash)

    def queued(self, kind):
        return [body for body in self.wire.jobs if json.loads(body)["kind"] == kind]

    def run_mailer(self, job):
        self.system.invoke("mailer", {"Records": [{"body": job}]})

    def mailed_tokens(self):
        return [token for _, text in self.wire.mail for token in re.findall(r"#token=(\S+)", text)]

    def link(self, kind):
        """Send the latest queued mail of a kind, and return its token."""
        self.run_mailer(self.queued(kind)[-1])
        return self.mailed_tokens()[-1]

    def reset_link(self, email=EMAIL):
        assert self.client().post("/auth/password/forgot", {"email": email}).status == 202
        return self.link("reset")

    def ask_to_move(self, client, email):
        moving = client.post("/auth/email/change", {"email": email}, headers=client.step_up())
        assert moving.status == 202

    def pass_grace_window(self):
        self.clock.advance(self.system.services.settings.refresh_grace_seconds + 1)


def cold_start(system):
    """Have an instance forget all that it has cached."""
    services = system.services
    vars(services).update(vars(Services(services.settings)), hooks=services.hooks)
