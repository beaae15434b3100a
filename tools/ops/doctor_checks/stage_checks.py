"""`doctor`'s checks of a stage's settings and AWS resources.

Each check only reads, and yields the problems that it finds. `doctor` prints each function's name
as the name of the check, so renaming a function changes the output.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from botocore.exceptions import ClientError

from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.base.settings import DAY, HOUR
from chalicelib.auth.core.tokens.key_rotation import ROTATE_AFTER_SECONDS
from chalicelib.auth.deployer import dpop_url_checks, required_secrets
from chalicelib.auth.deployer.stage import FUNCTIONS, deployed_settings
from chalicelib.auth.deployer.stage import functions as deployed_functions
from chalicelib.auth.handlers import SECONDS_PER_BULK_MAIL
from chalicelib.auth.http.api_gateway import AUTHORIZER, GATEWAY_RESPONSES
from chalicelib.auth.http.chalice_internals import MAILER_CONCURRENCY
from chalicelib.auth.store.email_outbox import queue_name, queue_names, urgent_queue_name

from ... import app_stack, project, stacks
from ..stage import Stage
from ..terminal import print_status

OVERDUE_SECONDS = ROTATE_AFTER_SECONDS + 3 * HOUR  # three missed runs of the schedule
MAIL_BACKLOG = 100
BULK_MAIL_BACKLOG = 80_000  # about six hours' work, at 4 a second
BULK_MAILS_PER_SECOND = MAILER_CONCURRENCY / SECONDS_PER_BULK_MAIL
LEAST_CONCURRENCY = 100  # what Lambda keeps unreserved in an account with the usual quota

_NOT_FOUND_CODES = {
    "AWS.SimpleQueueService.NonExistentQueue",
    "NotFoundException",
    "QueueDoesNotExist",
    "ResourceNotFoundException",
    "TableNotFoundException",
}
_SETTLED = {"CREATE_COMPLETE", "IMPORT_COMPLETE", "UPDATE_COMPLETE"}


@dataclass(frozen=True)
class Finding:
    problem: str
    fix: str
    level: str = "error"  # a warning does not fail the command


Findings = Iterator[Finding]


def settings(stage: Stage) -> Findings:
    if not stage.local:
        config = project.chalice_config(stage.name)
        for function in FUNCTIONS:
            deployed_settings(config, function)
    if not stage.settings.mail_from:
        yield Finding(
            "No mail is sent, so nobody can reset a password or verify an address.",
            "Set AUTH_MAIL_FROM and AUTH_PUBLIC_URL in .chalice/config.json.",
            "warning",
        )


def passkeys(stage: Stage) -> Findings:
    domain, origins = stage.settings.passkey_domain, stage.settings.own_origins
    hosts = [f".{urlsplit(origin).hostname}" for origin in origins + stage.settings.allowed_origins]
    if domain and origins and not any(host.endswith(f".{domain}") for host in hosts):
        yield Finding(
            f"None of your origins is under {domain}, so browsers will refuse every passkey.",
            "Set AUTH_PASSKEY_DOMAIN to the sign-in page's host, or a parent that you own.",
        )


def dpop(stage: Stage) -> Findings:
    config, fix = project.chalice_config(stage.name), "Correct it in .chalice/config.json."
    yield from (Finding(problem, fix) for problem in dpop_url_checks.problems(config))
    yield from (Finding(caveat, fix, "warning") for caveat in dpop_url_checks.warnings(config))


def credentials(stage: Stage) -> Findings:
    region = stacks.client("cloudformation").meta.region_name  # STS would do without one
    caller = stacks.client("sts").get_caller_identity()["Arn"]
    print_status(f"Checking {stage.settings.namespace} in {region}, as {caller}")
    if caller.endswith(":root"):
        yield Finding("These are the root user's credentials.", "Use an IAM role.", "warning")


def app(stage: Stage) -> Findings:
    if stage.app_services.settings != stage.settings:
        yield Finding("app.py changes the AUTH_ settings.", "Set them in .chalice/config.json.")


def data_stack(stage: Stage) -> Findings:
    yield from _check_stack(stage, "data")
    if app_stack.file().exists():
        yield from _check_stack(stage, "app")


def table(stage: Stage) -> Findings:
    name = stage.settings.namespace
    description = _call_or_none("dynamodb", "describe_table", TableName=name)
    if description is None:
        yield Finding(f"There is no table {name}.", _redeploy_fix(stage))
    elif (status := description["Table"]["TableStatus"]) not in ("ACTIVE", "UPDATING"):
        yield Finding(f"The table is {status}.", "Wait, or see it in DynamoDB's console.")


def table_safeguards(stage: Stage) -> Findings:
    """`make deploy` would not restore these: CloudFormation acts only when a template changes."""
    name, dynamodb = stage.settings.namespace, stacks.client("dynamodb")
    description = _call_or_none("dynamodb", "describe_table", TableName=name)
    if description is None:
        yield Finding("There is no table to check.", _redeploy_fix(stage))
        return
    ttl = dynamodb.describe_time_to_live(TableName=name)["TimeToLiveDescription"]
    if ttl.get("AttributeName") != "expires_at" or "ENABL" not in ttl["TimeToLiveStatus"]:
        yield Finding(
            "TTL is not on for expires_at, so expired items are never deleted.",
            f"aws dynamodb update-time-to-live --table-name {name} "
            "--time-to-live-specification Enabled=true,AttributeName=expires_at",
        )
    backups = dynamodb.describe_continuous_backups(TableName=name)["ContinuousBackupsDescription"]
    recovery = backups.get("PointInTimeRecoveryDescription", {})
    if recovery.get("PointInTimeRecoveryStatus") != "ENABLED":
        yield Finding(
            "Point-in-time recovery is off, so the table has no backup.",
            f"aws dynamodb update-continuous-backups --table-name {name} "
            "--point-in-time-recovery-specification PointInTimeRecoveryEnabled=true",
        )
    if not description["Table"].get("DeletionProtectionEnabled"):
        yield Finding(
            "Deletion protection is off.",
            f"aws dynamodb update-table --table-name {name} --deletion-protection-enabled",
            "warning",
        )


def keys(stage: Stage) -> Findings:
    store, command = stage.services.key_store, f"tools/authctl --stage {stage.name} keys"
    for name in (store.private_name, store.public_name):
        secret = _call_or_none("secretsmanager", "describe_secret", SecretId=name)
        if secret is None:
            yield Finding(f"There is no secret {name}.", _redeploy_fix(stage))
            return
        if "DeletedDate" in secret:
            fix = f"aws secretsmanager restore-secret --secret-id {name}"
            yield Finding(f"{name} is scheduled for deletion, and cannot be read.", fix)
            return
    key_set, published = store.read_private()[0], store.read_public()[0]
    if key_set is None:
        yield Finding("There is no signing key.", f"{command} rotate")
        return
    try:
        store.seed_key()
    except Unavailable:
        yield Finding(
            "The key for authenticator apps cannot be read, so none can be added or used.",
            f"If the secret seed-key was deleted, restore it. Otherwise: {_redeploy_fix(stage)}",
        )
    if any(jwk not in key_set.jwks() for jwk in published):
        yield Finding(
            "A published key is not one of ours. Whoever holds its private half can forge tokens.",
            f"If it is still there in a minute: {command} replace",
        )
    if any(jwk not in published for jwk in key_set.jwks()):
        yield Finding("A key is not published, so its tokens are refused.", f"{command} rotate")
    age = time.time() - key_set.keys[-1].created_at
    if age > OVERDUE_SECONDS:
        yield Finding(
            f"Rotation is overdue: the newest key is {age // DAY:.0f} days old.",
            f"Read the key_rotation function's log. For now: {command} rotate",
        )


def secrets(stage: Stage) -> Findings:
    names = required_secrets.secret_names(stage.settings)
    for problem in required_secrets.problems(stacks.client("secretsmanager"), names):
        yield Finding(problem, _redeploy_fix(stage))


def mail_queue(stage: Stage) -> Findings:
    name = queue_name(stage.settings.namespace)
    for queue, max_messages, state in (
        (urgent_queue_name(stage.settings.namespace), MAIL_BACKLOG, "waiting"),
        (name, BULK_MAIL_BACKLOG, "waiting"),
        (f"{name}-failed", 0, "given up"),
    ):
        queue_info = _call_or_none("sqs", "get_queue_url", QueueName=queue)
        if queue_info is None:
            yield Finding(f"There is no queue {queue}.", _redeploy_fix(stage))
            continue
        attribute = "ApproximateNumberOfMessages"
        response = stacks.client("sqs").get_queue_attributes(
            QueueUrl=queue_info["QueueUrl"], AttributeNames=[attribute]
        )
        if (count := int(response["Attributes"][attribute])) > max_messages:
            yield Finding(
                f"Mails {state} in {queue}: {count}.",
                f"Look for mail_failed in the mailer's log. Then redrive {name}-failed.",
                "warning",
            )


def functions(stage: Stage) -> Findings:
    namespace = stage.settings.namespace
    for function in deployed_functions(stage.settings):
        name = namespace if function == "api_handler" else f"{namespace}-{function}"
        deployed = _call_or_none("lambda", "get_function_configuration", FunctionName=name)
        if deployed is None:
            yield Finding(f"There is no function {name}.", _redeploy_fix(stage))
            continue
        if "Failed" in (deployed.get("State"), deployed.get("LastUpdateStatus")):
            reason = deployed.get("StateReason") or deployed.get("LastUpdateStatusReason")
            yield Finding(f"{name} has failed: {reason}", _redeploy_fix(stage))
        config = project.chalice_config(stage.name, function)
        expected = config.environment_variables | {"AUTH_NAMESPACE": namespace}
        actual = deployed.get("Environment", {}).get("Variables", {})
        # Names only: the app's own variables may hold secrets.
        drift = [
            key for key in sorted({*expected, *actual}) if expected.get(key) != actual.get(key)
        ]
        sizes = {"MemorySize": config.lambda_memory_size, "Timeout": config.lambda_timeout}
        drift += [key for key, value in sizes.items() if value not in (None, deployed[key])]
        if drift:
            problem = f"{name} differs from .chalice/config.json in {', '.join(drift)}."
            yield Finding(problem, _redeploy_fix(stage))


def concurrency(stage: Stage) -> Findings:
    return concurrency_quota()


def concurrency_quota() -> Findings:
    try:
        limits = stacks.client("lambda").get_account_settings()["AccountLimit"]
    except ClientError as error:
        problem = f"Lambda's concurrency quota cannot be read: {error.response['Error']['Code']}."
        yield Finding(problem, "Allow lambda:GetAccountSettings.", "warning")
        return
    free = limits.get("UnreservedConcurrentExecutions", limits["ConcurrentExecutions"])
    if free < LEAST_CONCURRENCY:
        yield Finding(
            f"Lambda runs at most {free} invocations at once in this account and region, as is "
            "usual in a new account. A few visitors at one moment can use them up, and get errors.",
            'In the Service Quotas console, ask for more of Lambda\'s "Concurrent executions".',
            "warning",
        )


def triggers(stage: Stage) -> Findings:
    namespace = stage.settings.namespace
    name = f"{namespace}-key_rotation-event"
    rule = _call_or_none("events", "describe_rule", Name=name)
    if rule is None:
        yield Finding("Key rotation has no schedule.", _redeploy_fix(stage))
    elif rule["State"] == "DISABLED":
        yield Finding("Key rotation's schedule is off.", f"aws events enable-rule --name {name}")

    response = (
        _call_or_none("lambda", "list_event_source_mappings", FunctionName=f"{namespace}-mailer")
        or {}
    )
    mappings = {
        mapping["EventSourceArn"].rpartition(":")[2]: mapping
        for mapping in response.get("EventSourceMappings", [])
    }
    for queue in queue_names(namespace):
        if queue not in mappings:
            yield Finding(f"The mailer is not attached to its queue {queue}.", _redeploy_fix(stage))
        elif mappings[queue]["State"] in ("Disabled", "Disabling"):
            uuid = mappings[queue]["UUID"]
            fix = f"aws lambda update-event-source-mapping --uuid {uuid} --enabled"
            yield Finding(f"The mailer's trigger is off, for {queue}.", fix)


def api(stage: Stage) -> Findings:
    name, gateway = stage.settings.namespace, stacks.client("apigateway")
    ids = [
        rest_api["id"]
        for rest_api in _all_pages("apigateway", "get_rest_apis", "items")
        if rest_api["name"] == name
    ]
    if not ids:
        yield Finding(f"There is no REST API named {name}.", _redeploy_fix(stage))
    if len(ids) > 1:
        yield Finding(
            f"Several REST APIs are named {name}: {', '.join(ids)}.",
            f"Delete those that .chalice/deployed/{stage.name}.json does not name.",
            "warning",
        )
    path = project.chalice_config(stage.name).api_gateway_stage
    for api_id in ids:
        api_stage = _call_or_none("apigateway", "get_stage", restApiId=api_id, stageName=path)
        if api_stage is None:
            yield Finding(f"The API {api_id} is not deployed at /{path}.", _redeploy_fix(stage))
        elif api_stage.get("cacheClusterEnabled") and stage.settings.check == "inline":
            yield Finding(
                "The gateway has a cache, and would give anyone a protected route's cached answer.",
                "Turn the stage's cache off, or take out AUTH_CHECK=inline.",
            )
        authorizers = gateway.get_authorizers(restApiId=api_id).get("items", [])
        our_authorizer: dict[str, Any] = next(
            (authorizer for authorizer in authorizers if authorizer["name"] == AUTHORIZER), {}
        )
        if stage.settings.check == "inline":
            if our_authorizer:
                problem = "AUTH_CHECK is inline, but the API still has its authorizer."
                yield Finding(problem, _redeploy_fix(stage))
        elif our_authorizer.get("type", "").upper() != "REQUEST":
            problem = "The API has no REQUEST authorizer, and no other kind sees cookies."
            yield Finding(problem, _redeploy_fix(stage))
        elif ttl := our_authorizer.get("authorizerResultTtlInSeconds", 300):  # AWS's default
            problem = f"The authorizer's verdict is cached for {ttl} s, which skips its checks."
            yield Finding(problem, _redeploy_fix(stage))
        responses = gateway.get_gateway_responses(restApiId=api_id).get("items", [])
        statuses = {response["responseType"]: response.get("statusCode") for response in responses}
        if statuses.get("ACCESS_DENIED") != str(GATEWAY_RESPONSES["ACCESS_DENIED"][0]):
            yield Finding(
                "A refused token does not get 401, so no client refreshes.", _redeploy_fix(stage)
            )


def sender(stage: Stage) -> Findings:
    address = stage.settings.mail_from.rpartition("<")[2].rstrip(">")
    if not address:
        return
    # A verified domain covers its addresses and its subdomains.
    labels = address.partition("@")[2].lower().split(".")
    names = [address, *(".".join(labels[start:]) for start in range(len(labels) - 1))]
    identities = (
        _call_or_none("sesv2", "get_email_identity", EmailIdentity=name) for name in names
    )
    if not any(identity and identity["VerifiedForSendingStatus"] for identity in identities):
        yield Finding(
            f"SES has verified neither {address} nor its domain in this region.",
            f"aws sesv2 create-email-identity --email-identity {address}, and open its link.",
        )
    account = stacks.client("sesv2").get_account()
    if not account.get("SendingEnabled"):
        yield Finding("SES has paused this account's sending.", "See SES's account dashboard.")
    if not account.get("ProductionAccessEnabled"):
        yield Finding(
            "SES is in its sandbox, and delivers only to verified addresses.",
            "Request production access in SES's console, for this region.",
            "warning",
        )
    elif (
        rate := account.get("SendQuota", {}).get("MaxSendRate")
    ) and rate <= BULK_MAILS_PER_SECOND:
        yield Finding(
            f"SES sends at most {rate:g} emails a second for this account. Bulk email can use "
            f"{BULK_MAILS_PER_SECOND:g}, and would then delay sign-in codes.",
            "Ask for a higher sending rate in SES's console.",
            "warning",
        )
    yield from suppression(account)


def mail_limit(stage: Stage) -> Findings:
    if stage.settings.mail_from and stage.settings.unverified_mail_per_hour is None:
        yield Finding(
            "AUTH_UNVERIFIED_MAIL_PER_HOUR is not set. Anyone can make the stage email invented "
            "addresses until SES pauses the account.",
            'Set it in .chalice/config.json, for example to "1000", and deploy.',
            "warning",
        )


def suppression(account: dict[str, Any]) -> Findings:
    reasons = account.get("SuppressionAttributes", {}).get("SuppressedReasons", [])
    if not {"BOUNCE", "COMPLAINT"} <= set(reasons):
        yield Finding(
            "SES goes on mailing addresses that have bounced or complained, which can get the "
            "account paused.",
            "aws sesv2 put-account-suppression-attributes --suppressed-reasons BOUNCE COMPLAINT",
            "warning",
        )


def alarms(stage: Stage) -> Findings:
    yield from _check_stack(stage, "alarms")
    stack = stacks.describe(stage.settings.namespace, "alarms") or {}
    for topic in (
        output["OutputValue"]
        for output in stack.get("Outputs", [])
        if output["OutputKey"] == "Topic"
    ):
        subscriptions = _all_pages(
            "sns", "list_subscriptions_by_topic", "Subscriptions", TopicArn=topic
        )
        # An unconfirmed subscription has "PendingConfirmation" in place of its ARN.
        if not any(
            subscription["SubscriptionArn"].startswith("arn:") for subscription in subscriptions
        ):
            yield Finding(
                "The alarms' topic has no confirmed subscriber, so nobody hears them.",
                f"aws sns subscribe --topic-arn {topic} --protocol email "
                "--notification-endpoint ADDRESS, and open its link.",
                "warning",
            )
        for alarm in _all_pages(
            "cloudwatch", "describe_alarms", "MetricAlarms", StateValue="ALARM"
        ):
            if topic in alarm.get("AlarmActions", []):
                advice = alarm.get("AlarmDescription", "See it in CloudWatch's console.")
                yield Finding(f"The alarm {alarm['AlarmName']} is on.", advice, "warning")


def front_door(stage: Stage) -> Findings:
    if stage.settings.front_door == "on":
        yield from _check_stack(stage, "front-door")
    elif stacks.describe(stage.settings.namespace, "front-door"):
        yield Finding(
            "There is a front door, but AUTH_FRONT_DOOR is off: its visitors share a few "
            "addresses, and so each other's rate limit.",
            "Set AUTH_FRONT_DOOR to on and deploy, or delete the stack.",
            "warning",
        )


def _check_stack(stage: Stage, template: str) -> Findings:
    name = f"{stage.settings.namespace}-{template}"
    stack = stacks.describe(stage.settings.namespace, template)
    if stack is None:
        yield Finding(f"There is no stack {name} in this account and region.", _redeploy_fix(stage))
    elif (status := stack["StackStatus"]) not in _SETTLED:
        working = status.startswith("UPDATE") and not status.endswith("FAILED")
        yield Finding(
            f"The stack {name} is {status}.",
            f"aws cloudformation describe-stack-events --stack-name {name} says why.",
            "warning" if working else "error",
        )


def _redeploy_fix(stage: Stage) -> str:
    return "Restart `make dev`." if stage.local else f"make deploy STAGE={stage.name}"


def _call_or_none(service: str, operation: str, **params: Any) -> Any:
    """Make one AWS call. Returns None if the resource does not exist."""
    try:
        return getattr(stacks.client(service), operation)(**params)
    except ClientError as error:
        if error.response["Error"].get("Code") in _NOT_FOUND_CODES:
            return None
        raise


def _all_pages(service: str, operation: str, key: str, **params: Any) -> list[Any]:
    pages = stacks.client(service).get_paginator(operation).paginate(**params)
    return [item for page in pages for item in page.get(key, [])]
