"""How each kind of Lambda event source delivers events, and how it retries after a failure."""

import base64
import time
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Protocol

from botocore.exceptions import ClientError
from chalice.app import DynamoDBEventConfig, S3EventConfig, SNSEventConfig, SQSEventConfig

from chalicelib.auth.deployer import trigger_checks

from ...stacks import client, get
from ..aws_account import ACCOUNT, REGION
from . import event_feeds
from .event_feeds import Record

Batch = dict[str, Record]  # by id

MESSAGES_PER_RECEIVE = 10
ASYNCHRONOUS_RETRY_SECONDS = 60, 120  # Lambda's, for S3 and SNS
STREAM_RETRY_SECONDS = 60  # Lambda begins sooner; a long, fixed wait keeps tests repeatable


class Source(Protocol):
    label: str

    def exists(self) -> bool: ...

    def take(self) -> Batch:
        """Empty if nothing is due."""

    def settle(self, batch: Batch, failed: set[str]) -> None: ...


def from_config(config: Any) -> Source | None:
    """None for a kind that is not emulated. From this call on, the source's events are queued."""
    if isinstance(config, SQSEventConfig):
        return Queue(trigger_checks.queue_of(config), config.batch_size)
    if isinstance(config, S3EventConfig):
        return Bucket(config)
    if isinstance(config, SNSEventConfig):
        return Topic(config)
    if isinstance(config, DynamoDBEventConfig):
        return Stream(config)
    return None


class Queue:
    """moto redelivers a message that is not deleted, or moves it to the dead-letter queue."""

    def __init__(self, name: str, batch_size: int) -> None:
        self.label, self._name, self._batch_size = f"queue {name}", name, batch_size

    def exists(self) -> bool:
        return self._url() is not None

    def take(self) -> Batch:
        batch: Batch = {}
        url = self._url()
        while url and len(batch) < self._batch_size:
            messages = client("sqs").receive_message(
                QueueUrl=url,
                MaxNumberOfMessages=min(self._batch_size - len(batch), MESSAGES_PER_RECEIVE),
                MessageSystemAttributeNames=["All"],
                MessageAttributeNames=["All"],
                WaitTimeSeconds=0,  # or a queue's long poll would hold up every other call
            )
            received = {
                message["MessageId"]: self._record(message)
                for message in messages.get("Messages", [])
            }
            batch |= received
            if len(received) < MESSAGES_PER_RECEIVE:
                break
        return batch

    def settle(self, batch: Batch, failed: set[str]) -> None:
        url = self._url()
        for id_ in batch.keys() - failed:
            client("sqs").delete_message(QueueUrl=url, ReceiptHandle=batch[id_]["receiptHandle"])

    def _url(self) -> str | None:
        try:
            return str(client("sqs").get_queue_url(QueueName=self._name)["QueueUrl"])
        except client("sqs").exceptions.QueueDoesNotExist:
            return None

    def _record(self, message: dict[str, Any]) -> Record:
        attributes = message.get("MessageAttributes", {})
        record = {
            "messageId": message["MessageId"],
            "receiptHandle": message["ReceiptHandle"],
            "body": message["Body"],
            "attributes": message["Attributes"],
            "messageAttributes": {
                name: _attribute(attribute) for name, attribute in attributes.items()
            },
            "md5OfBody": message["MD5OfBody"],
            "eventSource": "aws:sqs",
            "eventSourceARN": f"arn:aws:sqs:{REGION}:{ACCOUNT}:{self._name}",
            "awsRegion": REGION,
        }
        if attributes:
            record["md5OfMessageAttributes"] = message["MD5OfMessageAttributes"]
        return record


def _attribute(attribute: dict[str, Any]) -> dict[str, Any]:
    if "BinaryValue" in attribute:
        value = {"binaryValue": base64.b64encode(attribute["BinaryValue"]).decode()}
    else:
        value = {"stringValue": attribute["StringValue"]}
    return {
        **value,
        "stringListValues": [],
        "binaryListValues": [],
        "dataType": attribute["DataType"],
    }


@dataclass
class _Retry:
    failures: int = 0
    due: float = 0


class _Asynchronous:
    """One event per invocation. A failing event blocks no other, and is finally dropped."""

    def __init__(self, function: str, source: str) -> None:
        self._feed = function, source
        self._retries: dict[str, _Retry] = {}
        event_feeds.read(*self._feed)

    def take(self) -> Batch:
        waiting = event_feeds.read(*self._feed)
        if filtered_out := [
            id_ for id_, record in waiting.items() if not self._matches_filter(record)
        ]:
            event_feeds.read(*self._feed, filtered_out)
        for id_, record in waiting.items():
            if id_ not in filtered_out and self._retries.get(id_, _Retry()).due <= time.time():
                return {id_: record}
        return {}

    def settle(self, batch: Batch, failed: set[str]) -> None:
        [id_] = batch
        failures = self._retries.pop(id_, _Retry()).failures
        if failed and failures < len(ASYNCHRONOUS_RETRY_SECONDS):
            due = time.time() + ASYNCHRONOUS_RETRY_SECONDS[failures]
            self._retries[id_] = _Retry(failures + 1, due)
        else:
            event_feeds.read(*self._feed, [id_])

    def _matches_filter(self, record: Record) -> bool:
        return True


class Bucket(_Asynchronous):
    def __init__(self, config: S3EventConfig) -> None:
        super().__init__(config.name, f"s3:{config.bucket}")
        self.label, self._config = f"bucket {config.bucket}", config

    def exists(self) -> bool:
        return self._config.bucket in [
            bucket["Name"] for bucket in client("s3").list_buckets()["Buckets"]
        ]

    def _matches_filter(self, record: Record) -> bool:
        key, event = record["s3"]["object"]["key"], f"s3:{record['eventName']}"
        return (
            any(fnmatchcase(event, pattern) for pattern in self._config.events)
            and key.startswith(self._config.prefix or "")  # S3 too compares the encoded key
            and key.endswith(self._config.suffix or "")
        )


class Topic(_Asynchronous):
    def __init__(self, config: SNSEventConfig) -> None:
        self._name = config.topic.rpartition(":")[2]
        super().__init__(config.name, f"sns:{self._name}")
        self.label = f"topic {self._name}"

    def exists(self) -> bool:
        try:
            client("sns").get_topic_attributes(
                TopicArn=f"arn:aws:sns:{REGION}:{ACCOUNT}:{self._name}"
            )
        except ClientError:
            return False
        return True


class Stream:
    """Records are delivered in order, so a failing batch blocks all later records."""

    def __init__(self, config: DynamoDBEventConfig) -> None:
        self._table, self._batch_size = trigger_checks.table_of(config), config.batch_size
        self.label, self._due = f"stream on the table {self._table}", 0.0
        self._feed = config.name, f"dynamodb:{self._table}"
        event_feeds.read(*self._feed)

    def exists(self) -> bool:
        description = get("dynamodb", "describe_table", TableName=self._table)
        return bool(description and "LatestStreamArn" in description["Table"])

    def take(self) -> Batch:
        if time.time() < self._due:
            return {}
        return dict(list(event_feeds.read(*self._feed).items())[: self._batch_size])

    def settle(self, batch: Batch, failed: set[str]) -> None:
        if failed:
            self._due = time.time() + STREAM_RETRY_SECONDS
        else:
            event_feeds.read(*self._feed, batch)
