"""Turn activity in moto's buckets, topics and streams into the event records that Lambda gets."""

import base64
import itertools
import json
import uuid
from collections.abc import Mapping
from copy import deepcopy
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote_plus

from moto.dynamodb.models import dynamodb_backends
from moto.dynamodb.models.table import StreamShard
from moto.s3 import notifications
from moto.s3.models import S3Backend
from moto.sns.models import Topic

from ..aws_account import ACCOUNT, REGION
from ..lambda_runtime import event_feeds
from ..lambda_runtime.event_feeds import Record

_sequence = itertools.count(1)


def install() -> None:
    _capture_s3_events()
    _capture_sns_events()
    _correct_streams()


def stream_records(name: str, taken: Mapping[str, int]) -> tuple[str, int, list[Record]]:
    """A table's stream: its ARN, its length, and the records after those that have been taken."""
    table = dynamodb_backends[ACCOUNT][REGION].tables.get(name)
    if table is None or table.stream_shard is None:
        return "", 0, []
    arn, items = f"{table.table_arn}/stream/{table.latest_stream_label}", table.stream_shard.items
    extra_fields = {"eventVersion": "1.1", "eventSourceARN": arn}
    text = json.dumps(
        [item.record | extra_fields for item in items[taken.get(arn, 0) :]], default=_to_json
    )
    return arn, len(items), json.loads(text)


def _to_json(value: bytes | datetime) -> str | int:
    if isinstance(value, datetime):
        return int(value.replace(tzinfo=UTC).timestamp())
    return base64.b64encode(value).decode()


def _correct_streams() -> None:
    add = StreamShard.add

    def as_dynamodb_does(self: Any, old: Any, new: Any) -> None:
        if old is not None and new is not None and old.to_json() == new.to_json():
            return  # a write that changes nothing has no record
        add(self, old, deepcopy(new))
        # An update that makes an item is one INSERT. moto first inserts the keys alone.
        last_two = [
            (item.record["eventName"], item.record["dynamodb"]["Keys"]) for item in self.items[-2:]
        ]
        if old is None and len(last_two) == 2 and last_two[0] == last_two[1]:
            del self.items[-2:]
            add(self, None, deepcopy(new))

    StreamShard.add = as_dynamodb_does  # type: ignore[method-assign]


def _capture_s3_events() -> None:
    send, mark = notifications.send_event, S3Backend._set_delete_marker

    def send_event(account_id: str, event_name: Any, bucket: Any, key: Any) -> None:
        send(account_id, event_name, bucket, key)
        _add_s3_event(event_name.value.removeprefix("s3:"), bucket.name, key)

    def set_delete_marker(self: Any, bucket_name: str, key_name: str) -> Any:
        marker = mark(self, bucket_name, key_name)
        _add_s3_event("ObjectRemoved:DeleteMarkerCreated", bucket_name, marker)
        return marker

    notifications.send_event = send_event
    S3Backend._set_delete_marker = set_delete_marker  # type: ignore[method-assign]


def _add_s3_event(event: str, bucket: str, key: Any) -> None:
    def record_for(function: str) -> Record:
        file = {"key": quote_plus(key.name, safe="/"), "sequencer": f"{next(_sequence):018X}"}
        if not event.startswith("ObjectRemoved"):
            file |= {"size": key.size, "eTag": key.etag.strip('"')}
        if key.version_id not in (None, "null"):
            file["versionId"] = key.version_id
        owner = {"principalId": ACCOUNT}
        return {
            "eventVersion": "2.5",
            "eventSource": "aws:s3",
            "awsRegion": REGION,
            "eventTime": _now(),
            "eventName": event,
            "userIdentity": owner,
            "requestParameters": {"sourceIPAddress": "127.0.0.1"},
            "responseElements": {"x-amz-request-id": uuid.uuid4().hex, "x-amz-id-2": "local"},
            "s3": {
                "s3SchemaVersion": "1.0",
                "configurationId": function,
                "bucket": {"name": bucket, "ownerIdentity": owner, "arn": f"arn:aws:s3:::{bucket}"},
                "object": file,
            },
        }

    event_feeds.add(f"s3:{bucket}", record_for)


def _capture_sns_events() -> None:
    publish = Topic.publish

    def publishing(self: Any, message: str, **kwargs: Any) -> str:
        id_ = publish(self, message, **kwargs)
        event_feeds.add(f"sns:{self.name}", lambda _: _notification(self.arn, id_, message, kwargs))
        return id_

    Topic.publish = publishing  # type: ignore[method-assign, assignment]


def _notification(topic: str, id_: str, message: str, options: Mapping[str, Any]) -> Record:
    if options.get("message_structure") == "json":
        by_protocol = json.loads(message)
        message = by_protocol.get("lambda", by_protocol["default"])
    # To Lambda, SNS passes numbers and arrays as strings.
    attributes = {
        name: {
            "Type": "Binary" if attribute["Type"] == "Binary" else "String",
            "Value": str(attribute["Value"]),
        }
        for name, attribute in (options.get("message_attributes") or {}).items()
    }
    return {
        "EventVersion": "1.0",
        "EventSubscriptionArn": f"{topic}:{uuid.UUID(int=0)}",
        "EventSource": "aws:sns",
        "Sns": {
            "Type": "Notification",
            "MessageId": id_,
            "TopicArn": topic,
            "Subject": options.get("subject"),
            "Message": message,
            "Timestamp": _now(),
            "SignatureVersion": "1",
            "Signature": "unsigned",
            "SigningCertUrl": "https://sns.invalid/certificate.pem",
            "UnsubscribeUrl": "https://sns.invalid/unsubscribe",
            "MessageAttributes": attributes,
        },
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
