"""The thief's machine, with moves in an organisation and with OAuth clients."""

import json
from urllib.parse import parse_qs, urlsplit

from tests.harness import Client
from tests.outside_app import REDIRECT, OutsideApp
from tests.template.features.orgs import team

from . import thief_access_review as review
from .thief_access_model import (
    ALERTED,
    CO_OWNER,
    GUESTS,
    PRIVILEGED,
    STARTING_ROLES,
    VICTIM,
    AccountWithAccess,
)
from .thief_machine import Machine
from .thief_scene import REFUSED, Violation, address
from .thief_terms import ENOUGH, PROOF

OAUTH_CLIENTS = "client 1", "client 2"
OLD_COOKIES = "the victim's copy of the stolen session"


class AccessMachine(Machine):
    """Each value in `secrets` is replaced and never changed, since saved states share them."""

    def __init__(self, world, provider, tally, strict):
        super().__init__(world, provider, tally)
        self.strict = strict
        self.users = {name: world.user(address(name)).with_mfa() for name in (CO_OWNER, *GUESTS)}
        self.org = self.users[CO_OWNER].new_org()
        self.org_path = f"/auth/orgs/{self.org}"
        for name in STARTING_ROLES.keys() - {CO_OWNER}:
            self.users[name].join(self.org, STARTING_ROLES[name])
        self.oauth_clients = {name: self._register_client(name) for name in OAUTH_CLIENTS}

    def _register_client(self, name):
        body = {"client_name": name, "redirect_uris": [REDIRECT]}
        registered = Client(self.world.system, native=True).post("/oauth/register", body)
        return OutsideApp(self.world.system, registered.json["client_id"])

    def new_account(self, has):
        return AccountWithAccess(self.mfa == "required", has, strict=self.strict)

    def join(self, _, role, require_mfa):
        self.world.system.auth.orgs.add_member(self.org, self.user_id, role)
        changed = self.users[CO_OWNER].patch(self.org_path, {"require_mfa": require_mfa})
        assert changed.status == 200, changed.body
        self.account.roles, self.account.require_mfa = STARTING_ROLES | {VICTIM: role}, require_mfa

    # The organisation.

    def invite(self, person, guest, role):
        request = "POST", "/invitations", {"email": address(guest), "role": role}
        if self._manage(person, request, self.account.invite, guest, role) is not REFUSED:
            self._keep_link(guest)

    def invite_onward(self, _, sender, guest):
        """A guest who has become an admin brings in another guest."""
        response = team.inviting(self.users[sender], self.org, address(guest))
        if self.judge(response, self.account.invite_onward, sender, guest) is not REFUSED:
            self._keep_link(guest)

    def accept(self, _, guest):
        invitation, owners = self.account.invitations[guest], self.account.owners
        queued = len(self.world.wire.jobs)
        response = team.accept(self.users[guest], self.secrets[f"link of {guest}"])
        if self.judge(response, self.account.accept, guest) is REFUSED:
            self.tally[invitation.cancelled] += 1
            del self.account.invitations[guest]
        elif invitation.role in PRIVILEGED:
            self._expect_email("org_admin_added", owners, queued)

    def set_role(self, person, guest, role):
        owners, queued = self.account.owners, len(self.world.wire.jobs)
        request = "PATCH", f"/members/{self.users[guest].user_id}", {"role": role}
        if self._manage(person, request, self.account.set_role, guest, role) is True:
            self._expect_email("org_admin_added", set(owners) - {guest}, queued)

    def set_require_mfa(self, person, required):
        request, queued = ("PATCH", "", {"require_mfa": required}), len(self.world.wire.jobs)
        result = self._manage(person, request, self.account.set_require_mfa, required)
        if result is not REFUSED and not required:
            self._expect_email("org_mfa_off", self.account.owners, queued)

    def use_key(self, person, key):
        super().use_key(person, key)
        client = Client(self.world.system)
        if client.post("/auth/token", {"api_key": self.secrets[key]}).status == 200:
            self.judge(client.get(f"/orgs/{self.org}/invoices"), self.account.use_key_as_member)

    def _manage(self, person, request, promise, *arguments):
        """Sends the step-up token in hand, if there is one, whether or not the change needs it."""
        method, path, body = request
        step_up, token = person.begun.get("step-up", (None, None))
        response = person.client.request(method, self.org_path + path, body, {"X-Step-Up": token})
        result = self.judge(response, promise, person.session, step_up, *arguments)
        if step_up and (step_up.dead() or step_up not in self.account.pending):
            del person.begun["step-up"]
        return result

    def _keep_link(self, guest):
        self.counts[f"invitations to {guest}"] += 1
        self.secrets[f"link of {guest}"] = self.world.link("org_invitation")

    # OAuth grants.

    def authorize(self, person, client):
        name = self._new(None, f"the {person.name}'s grant to {client}, number")
        response = self.oauth_clients[client].ask(person.client)
        if self.judge(response, self.account.authorize, person.session, name, client) is REFUSED:
            return
        self.secrets[f"code of {name}"] = parse_qs(urlsplit(response.json["url"]).query)["code"][0]

    def redeem(self, _, name):
        grant, queued = self.account.grants[name], len(self.world.wire.jobs)
        app = self.oauth_clients[grant.client].copy()
        response = app.redeem(self.secrets[f"code of {name}"])
        if self.judge(response, self.account.redeem, grant) is REFUSED:
            del self.account.grants[name]
            return
        self.secrets[name] = app
        self._expect_email("grant_added", [VICTIM], queued)

    def use_grant(self, _, name):
        """With the access token in hand, and then with the refresh token."""
        grant, app = self.account.grants[name], self.secrets[name].copy()
        self.judge(app.client.post("/mcp"), self.account.use_grant, grant)
        if self.judge(app.refresh(), self.account.use_grant, grant) is REFUSED:
            del self.account.grants[name]
        self.secrets[name] = app

    # Refresh token reuse.

    def steal(self, thief, thing):
        if thing == "session":
            victim = self.people[VICTIM]
            self.secrets[OLD_COOKIES] = victim.client.copy()
            self.account.stolen_session = victim.session
            self.account.rotated.discard(victim.session)
        super().steal(thief, thing)

    def refresh(self, person):
        self.world.pass_grace_window()  # so that every refresh rotates the token
        super().refresh(person)

    def reuse_refresh_token(self, _):
        """The victim's browser comes back, after the thief has refreshed the stolen session."""
        self.world.pass_grace_window()
        status = self.secrets[OLD_COOKIES].copy().refresh().status
        if status != 401:
            raise Violation(PROOF if status == 200 else ENOUGH, f"got {status}")
        self.account.detect_reuse(self.account.stolen_session)
        self.tally["detect_reuse"] += 1

    # Finding out what the thief did.

    def review(self, _):
        self.noted += review.of_the_lists(self)
        self.tally["review"] += 1

    def follow_runbook(self, _):
        """The commands of "A stolen account" in docs/runbook.md, up to enabling the account."""
        self.operate(None, "disable")
        printed = review.revoke_credentials(self.world.system.services.settings, self.user_id)
        self.account.revoke_credentials()
        self.operate(None, "enable")
        self.noted += [*review.of_the_command(self, printed), *review.of_the_lists(self)]
        self.tally["follow_runbook"] += 1

    def _expect_email(self, kind, members, queued):
        """Sends the emails of one kind among those that came after the first `queued` jobs."""
        wire, sent = self.world.wire, len(self.world.wire.mail)
        for job in wire.jobs[queued:]:
            if json.loads(job)["kind"] == kind:
                self.world.run_mailer(job)
        expected = {self._address() if name == VICTIM else address(name) for name in members}
        if expected - {to for to, _ in wire.mail[sent:]}:
            self.noted.append((ALERTED, f"{kind} did not reach everyone who must get it"))
        self.tally[kind] += 1
