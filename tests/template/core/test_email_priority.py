"""Urgent email goes first. Lambda's polling and SES's sending rate are simulated, on a controlled
clock. The routing of jobs, the deployed subscriptions and the mailer are the real ones.
"""

import heapq
import json
from collections import defaultdict, deque
from types import SimpleNamespace

import pytest
from botocore.exceptions import ClientError
from chalice.deploy import appgraph, models

from chalicelib.auth import handlers, users
from chalicelib.auth.base.errors import AuthError, Unavailable
from chalicelib.auth.deployer import checks, iam_policies
from chalicelib.auth.store import email_outbox
from tests.harness import EMAIL, aws_watchers
from tests.template.features.orgs import team
from tools import project, stacks

BACKLOG, SES_PER_SECOND = 10_000, 14
CODE_ASKED_AT, DEADLINE_SECONDS = 2, 30


@pytest.fixture
def system(clock, start):
    return team.enable(start(AUTH_EMAIL_CODE="on"))


def queued(aws_calls):
    """The queue and the body of each job that was queued since the previous call."""
    sent = [call.params for call in aws_calls if call.operation == "SendMessage"]
    aws_calls.clear()
    return [(job["QueueUrl"].rpartition("/")[2], job["MessageBody"]) for job in sent]


def subscriptions(system):
    graph = appgraph.ApplicationGraphBuilder().build(
        project.chalice_config("dev", app=system.app), "dev"
    )
    resources = appgraph.DependencyBuilder().build_dependencies(graph)
    return [resource for resource in resources if isinstance(resource, models.SQSEventSource)]


class Simulation:
    """Each subscription has `maximum_concurrency` mailers, which take jobs in order."""

    def __init__(self, system, seconds_per_send, monkeypatch):
        self.now, self.seconds_per_send = 0.0, seconds_per_send
        self.queues, self.sent = defaultdict(deque), []
        self.idle_mailers = [
            (0.0, subscription.queue)
            for subscription in subscriptions(system)
            for _ in range(subscription.maximum_concurrency)
        ]
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=self.sleep)
        monkeypatch.setattr(handlers, "time", clock)
        monkeypatch.setattr(system.services.outbox, "send", self.send)

    def sleep(self, seconds):
        self.now += seconds

    def send(self, to, subject, *parts):
        at = self.now
        self.sleep(self.seconds_per_send)
        if sum(at - 1 < earlier for earlier, _ in self.sent) >= SES_PER_SECOND:
            raise Unavailable("Throttled.")
        self.sent.append((at, subject))

    def seconds_until_sent(self, subject, asked_at):
        """None if it is not sent by the deadline."""
        while self.idle_mailers[0][0] < asked_at + DEADLINE_SECONDS:
            self.now, queue = heapq.heappop(self.idle_mailers)
            self.poll(queue)
            heapq.heappush(self.idle_mailers, (self.now, queue))
            if self.sent and self.sent[-1][1] == subject:
                return self.sent[-1][0] + self.seconds_per_send - asked_at
        return None

    def poll(self, queue):
        jobs = self.queues[queue]
        if not jobs or jobs[0][0] > self.now:
            return self.sleep(0.13)
        record = {"body": jobs.popleft()[1], "eventSourceARN": f"arn:aws:sqs:::{queue}"}
        try:
            return handlers.mailer({"Records": [record]}, SimpleNamespace(aws_request_id="1"))
        except AuthError:
            return jobs.append((self.now + checks.MAIL_QUEUE_VISIBILITY_SECONDS, record["body"]))


@pytest.fixture
def code_behind_a_backlog(system, signed_in, aws_calls, monkeypatch):
    def run(seconds_per_send):
        aws_calls.clear(), users.mail(signed_in.user_id, "News", "Hello")
        signed_in.post("/auth/code", {"email": EMAIL})
        (bulk_queue, bulk_job), (code_queue, code_job) = queued(aws_calls)
        simulation = Simulation(system, seconds_per_send, monkeypatch)
        simulation.queues[bulk_queue] += [(0, bulk_job)] * BACKLOG
        simulation.queues[code_queue].append((CODE_ASKED_AT, code_job))
        seconds = simulation.seconds_until_sent("Your sign-in code", CODE_ASKED_AT)
        assert len(simulation.queues[bulk_queue]) < BACKLOG  # bulk email is going out meanwhile
        return seconds

    return run


@pytest.mark.parametrize("seconds_per_send", [0.5, 0.1, 0.02])
def test_a_code_is_sent_at_once_behind_10000_bulk_emails(code_behind_a_backlog, seconds_per_send):
    assert code_behind_a_backlog(seconds_per_send) < 1


def test_with_one_queue_it_would_not_be(code_behind_a_backlog, monkeypatch):
    monkeypatch.setattr(email_outbox, "urgent_queue_name", email_outbox.queue_name)
    assert code_behind_a_backlog(0.5) is None


def test_nor_if_bulk_email_could_use_all_of_the_sending_rate(code_behind_a_backlog, monkeypatch):
    monkeypatch.setattr(handlers, "SECONDS_PER_BULK_MAIL", 0)
    assert code_behind_a_backlog(0.1) is None


def test_only_invitations_and_the_apps_own_email_are_bulk(system, signed_in, aws_calls, namespace):
    users.mail(signed_in.user_id, "News", "Hello"), users.invite("bob@example.com")
    team.inviting(signed_in, signed_in.new_org(), "cal@example.com")
    assert [queue for queue, _ in queued(aws_calls)] == [f"{namespace}-mail"] * 3
    bulk = {kind for kind, mail in system.services.mails.items() if mail.is_bulk}
    assert bulk == {"invite", "invite_through", "org_invitation"}


def test_an_urgent_job_that_an_older_version_queued_is_delivered(system, signed_in, namespace):
    job = {"format": 1, "id": "1", "kind": "reset", "to": EMAIL, "user_id": None}
    job |= {"at": 0, "ip": "", "user_agent": ""}
    url = stacks.client("sqs").get_queue_url(QueueName=f"{namespace}-mail")["QueueUrl"]
    stacks.client("sqs").send_message(QueueUrl=url, MessageBody=json.dumps(job))
    assert system.mail()[-1]["subject"] == "Reset your password"


@pytest.mark.parametrize("code", ["AccessDenied", "AWS.SimpleQueueService.NonExistentQueue"])
def test_a_function_that_cannot_use_the_urgent_queue_uses_the_other(system, signed_in, code):
    def refuse(call):
        if call.operation == "SendMessage" and call.params["QueueUrl"].endswith("-urgent"):
            raise ClientError({"Error": {"Code": code}}, call.operation)

    aws_watchers.append(refuse)
    try:
        assert signed_in.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    finally:
        aws_watchers.remove(refuse)
    assert system.mail()[-1]["subject"] == "Reset your password"


def test_a_policy_that_names_one_queue_stops_the_deployment(system, monkeypatch):
    read = iam_policies.read

    def older(*args):
        return json.loads(json.dumps(read(*args)).replace("-mail-urgent", "-mail"))

    assert system.deployment_problems() == []
    monkeypatch.setattr(iam_policies, "read", older)
    mailer, api = system.deployment_problems()
    assert ("-mail-urgent. Add that to .chalice/policy-mailer.json" in mailer, "api" in api) == (
        *(True, True),
    )
