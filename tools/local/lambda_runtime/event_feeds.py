"""Events from buckets, topics and streams, queued until each function has processed them.

The queues live in moto's process, because `make dev` restarts the app after each edit. A source is
written "s3:BUCKET", "sns:TOPIC" or "dynamodb:TABLE". Its events are queued only after a function
has first called `read` for it.
"""

import json
import os
import urllib.request
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

PATH = "/_feeds"

Record = dict[str, Any]


def read(function: str, source: str, done: Iterable[str] = ()) -> dict[str, Record]:
    """Acknowledge the ids in `done`, and return the function's pending records, oldest first.

    Any process can call this.
    """
    request_body = json.dumps([function, source, list(done)]).encode()
    url = os.environ["AWS_ENDPOINT_URL"] + PATH
    with urllib.request.urlopen(url, request_body, timeout=30) as response:  # noqa: S310 - on loopback
        return dict(json.load(response))


# The rest runs in moto's process, one call at a time.


@dataclass
class Feed:
    source: str
    records: dict[str, Record] = field(default_factory=dict)
    taken: dict[str, int] = field(default_factory=dict)  # by stream ARN: records already read


_feeds: dict[str, Feed] = {}
_muted: list[bool] = []


def handle_read(request_body: bytes) -> bytes:
    function, source, done = json.loads(request_body)
    is_new = function not in _feeds or _feeds[function].source != source
    feed = _feeds[function] = Feed(source) if is_new else _feeds[function]
    if source.startswith("dynamodb:"):
        from ..moto_extensions.event_capture import stream_records

        arn, count, records = stream_records(source.partition(":")[2], feed.taken)
        feed.taken[arn] = count
        if not is_new:  # a mapping starts at the latest record
            feed.records |= {record["eventID"]: record for record in records}
    for id_ in done:
        feed.records.pop(id_, None)
    return json.dumps(feed.records).encode()


def add(source: str, record_for: Callable[[str], Record]) -> None:
    """`record_for` is given the name of each function that follows the source."""
    for function, feed in _feeds.items():
        if feed.source == source and not _muted:
            feed.records[uuid.uuid4().hex] = record_for(function)


@contextmanager
def muted() -> Iterator[None]:
    """Drop events while data is copied to a recreated bucket, which would not happen on AWS."""
    _muted.append(True)
    try:
        yield
    finally:
        _muted.pop()


def clear() -> None:
    _feeds.clear()
