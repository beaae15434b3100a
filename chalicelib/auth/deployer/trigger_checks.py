"""Finds what AWS would refuse when it connects one of the app's functions to its event source."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

import botocore.session
from chalice.app import (
    DynamoDBEventConfig,
    KinesisEventConfig,
    S3EventConfig,
    SNSEventConfig,
    SQSEventConfig,
)

from . import iam_policies, iam_statements, partial_batches
from .stage import FUNCTIONS, deployed_settings

# Lambda reads these sources with the function's own role.
POLLING_A_QUEUE = ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
POLLING_A_TABLE = [
    f"dynamodb:{name}"
    for name in ("DescribeStream", "GetRecords", "GetShardIterator", "ListStreams")
]
POLLING_KINESIS = ["kinesis:GetRecords", "kinesis:GetShardIterator"]

# From Lambda's CreateEventSourceMapping.
MAX_BATCH, MAX_BATCH_WITHOUT_WINDOW, MAX_WINDOW_SECONDS = 10_000, 10, 300
CONCURRENCY = range(2, 1001)
_STREAM = r"arn:[\w-]+:dynamodb:[\w-]*:\d*:table/([\w.-]+)/stream/.+"


def app_triggers(app: Any) -> list[Any]:
    return [source for source in app.event_sources if source.name not in FUNCTIONS]


def queue_of(source: SQSEventConfig) -> str:
    return str(source.queue_arn or source.queue).rpartition(":")[2]


def table_of(source: DynamoDBEventConfig) -> str:
    """Empty if it was not given a stream's ARN."""
    match = re.fullmatch(_STREAM, str(source.stream_arn))
    return match[1] if match else ""


def problems(config: Any, source: Any) -> Iterator[str]:
    if isinstance(source, SQSEventConfig | DynamoDBEventConfig | KinesisEventConfig):
        yield from _batch_problems(source)
    if isinstance(source, SQSEventConfig):
        yield from _queue_problems(config, source)
    elif isinstance(source, DynamoDBEventConfig) and not table_of(source):
        yield f"{source.name} needs a stream's ARN, which ends in table/NAME/stream/LABEL."
    elif isinstance(source, DynamoDBEventConfig):
        yield from _polling_problems(config, source, POLLING_A_TABLE, source.stream_arn)
    elif isinstance(source, KinesisEventConfig):
        arn = f"arn:aws:kinesis:::stream/{source.stream}"
        yield from _polling_problems(config, source, POLLING_KINESIS, arn)
    elif isinstance(source, S3EventConfig):
        yield from _bucket_problems(config.chalice_app, source)
    elif isinstance(source, SNSEventConfig) and source.topic.endswith(".fifo"):
        yield f"{source.name} cannot subscribe to a FIFO topic. Put a queue between them."


def _batch_problems(
    source: SQSEventConfig | DynamoDBEventConfig | KinesisEventConfig,
) -> Iterator[str]:
    if not 1 <= source.batch_size <= MAX_BATCH:
        yield f"The batch_size of {source.name} must be 1 to {MAX_BATCH}."
    if not 0 <= source.maximum_batching_window_in_seconds <= MAX_WINDOW_SECONDS:
        yield f"The batching window of {source.name} must be 0 to {MAX_WINDOW_SECONDS} seconds."


def _queue_problems(config: Any, source: SQSEventConfig) -> Iterator[str]:
    name, batching_window = source.name, source.maximum_batching_window_in_seconds
    is_large = source.batch_size > MAX_BATCH_WITHOUT_WINDOW
    if queue_of(source).endswith(".fifo") and (is_large or batching_window):
        yield f"{name} reads a FIFO queue, which takes batches of up to 10, and no batching window."
    elif is_large and not batching_window:
        yield f"{name} has a batch_size above 10, so it needs maximum_batching_window_in_seconds."
    if source.maximum_concurrency and source.maximum_concurrency not in CONCURRENCY:
        yield f"The maximum_concurrency of {name} must be 2 to 1000."
    if not isinstance(partial_batches.setting(config, name), bool | None):
        yield f'"{partial_batches.KEY}" of {name} must be true or false, without quotes.'
    arn = source.queue_arn or f"arn:aws:sqs:::{source.queue}"
    yield from _polling_problems(config, source, POLLING_A_QUEUE, arn)


def _polling_problems(config: Any, source: Any, actions: list[str], arn: str) -> Iterator[str]:
    file = iam_policies.file_of(config, source.name)
    if file and file.exists():
        policy = iam_policies.fill_policy(
            iam_policies.read(file), deployed_settings(config, source.name)
        )
        if missing := [
            action for action in actions if not iam_statements.may_allow(policy, action, arn)
        ]:
            yield (
                f"The policy of {source.name} must allow {', '.join(missing)} on "
                f"{arn.split(':', 5)[-1]}, which Lambda reads with the function's role. "
                f"Add that to .chalice/{file.name}."
            )


def _bucket_problems(app: Any, source: S3EventConfig) -> Iterator[str]:
    shape = botocore.session.get_session().get_service_model("s3").shape_for("Event")
    for event in source.events:
        if event not in shape.enum:
            yield f"{source.name} asks for {event}, not an event such as s3:ObjectCreated:*."
    for earlier in app.event_sources[: app.event_sources.index(source)]:
        if isinstance(earlier, S3EventConfig) and _overlap(earlier, source):
            yield (
                f"The triggers {earlier.name} and {source.name} overlap, and S3 tells only one "
                "function of an event. Give them different events, prefixes or suffixes."
            )


def _overlap(first: S3EventConfig, second: S3EventConfig) -> bool:
    short_prefix, long_prefix = sorted([first.prefix or "", second.prefix or ""], key=len)
    short_suffix, long_suffix = sorted([first.suffix or "", second.suffix or ""], key=len)
    return (
        first.bucket == second.bucket
        and long_prefix.startswith(short_prefix)
        and long_suffix.endswith(short_suffix)
        and any(fnmatchcase(a, b) or fnmatchcase(b, a) for a in first.events for b in second.events)
    )
