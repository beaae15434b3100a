"""Each alarm on a metric of ours, against the log lines that the app really writes."""

import pytest

from chalicelib.auth.base.security_log import METRIC_NAMESPACE
from tests.harness import EMAIL, log_events
from tools import stacks
from tools.local.moto_extensions import cloudformation_types


@pytest.fixture
def alarms(namespace):
    stacks.apply(namespace, "alarms", {"Namespace": namespace, "FailedLoginsThreshold": "2"})
    return cloudformation_types.properties(f"{namespace}-alarms")


def ringing(alarms, lines):
    """The alarms that would go off if each of their periods held just these lines."""
    names = set()
    for name, alarm in alarms.items():
        if alarm["Namespace"] != METRIC_NAMESPACE:
            continue
        dimensions = {dimension["Name"]: dimension["Value"] for dimension in alarm["Dimensions"]}
        values = [
            line[alarm["MetricName"]]
            for line in lines
            for directive in line.get("_aws", {}).get("CloudWatchMetrics", [])
            if directive["Namespace"] == alarm["Namespace"]
            and alarm["MetricName"] in [metric["Name"] for metric in directive["Metrics"]]
            and dimensions in [{key: line[key] for key in keys} for keys in directive["Dimensions"]]
        ]
        assert alarm["Statistic"] == "Sum"
        breached = {
            "GreaterThanOrEqualToThreshold": sum(values) >= alarm["Threshold"],
            "LessThanThreshold": sum(values) < alarm["Threshold"],
        }[alarm["ComparisonOperator"]]
        if breached if values else alarm["TreatMissingData"] == "breaching":
            names.add(name)
    return names


def test_each_alarm_rings_for_its_own_trouble_and_not_before(
    clock, alarms, signed_in, capsys, outage
):
    lines = []

    def now_ringing():
        lines.extend(log_events(capsys))
        return ringing(alarms, lines)

    assert now_ringing() == {"RotationStopped"}
    signed_in.system.invoke("key_rotation", {})
    thief = signed_in.copy()
    clock.advance(60)
    assert signed_in.refresh().status == 200
    assert signed_in.copy().login(password="a slip of the finger").status == 401
    assert now_ringing() == set()

    assert signed_in.copy().login(password="and then another one").status == 401
    assert now_ringing() == {"FailedLogins"}

    clock.advance(60)
    assert thief.refresh().status == 401
    assert now_ringing() == {"FailedLogins", "RefreshReuse"}

    outage.add("sesv2")
    assert signed_in.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    assert signed_in.system.mail() == []
    assert now_ringing() == {"FailedLogins", "RefreshReuse", "MailFailed"}


def test_dropped_email_rings(clock, alarms, start, client, capsys):
    client.system = start(AUTH_UNVERIFIED_MAIL_PER_HOUR=10)
    for email, expected in {"a@example.org": False, "b@example.org": True}.items():
        client.register(email), client.system.mail()
        assert ("MailDropped" in ringing(alarms, log_events(capsys))) is expected


def test_every_alarm_goes_to_the_topic(alarms, namespace):
    [topic] = stacks.client("sns").list_topics()["Topics"]
    assert "Subscription" not in alarms  # no address was given
    assert {tuple(alarm["AlarmActions"]) for alarm in alarms.values()} == {(topic["TopicArn"],)}
    assert len({alarm["AlarmName"] for alarm in alarms.values()}) == len(alarms)


def test_mail_alarms_go_off_before_ses_would_review_the_account(alarms):
    limits = {"Reputation.BounceRate": 0.05, "Reputation.ComplaintRate": 0.001}
    limits["ApproximateAgeOfOldestMessage"] = 3600  # a reset link's life
    assert alarms.pop("BulkMailLate")["Threshold"] < 86400  # when SQS deletes the job
    thresholds = {alarm["MetricName"]: alarm["Threshold"] for alarm in alarms.values()}
    assert all(0 < thresholds[metric] < limit for metric, limit in limits.items())
