"""What has happened in buckets, topics and streams, kept until each function has dealt with it.

It is kept beside moto, since `make dev` restarts the app at each edit. A source is written
"s3:BUCKET", "sns:TOPIC" or "dynamodb:TABLE". Nothing is kept of one that nobody has asked about.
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
    """From any process: the records that wait for a function, oldest first and by id."""
    asked = json.dumps([function, source, list(done)]).encode()
    url = os.environ["AWS_ENDPOINT_URL"] + PATH
    with urllib.request.urlopen(url, asked, timeout=30) as response:  # noqa: S310 - on loopback
        return dict(json.load(response))


# The rest runs in moto's process, one call at a time.


@dataclass
class Feed:
    source: str
    records: dict[str, Record] = field(default_factory=dict)
    taken: dict[str, int] = field(default_factory=dict)  # how much of a stream, by its ARN


_feeds: dict[str, Feed] = {}
_muted: list[bool] = []


def handle_read(asked: bytes) -> bytes:
    function, source, done = json.loads(asked)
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
    """Around moving data from one copy of a bucket to the next, which on AWS does not happen."""
    _muted.append(True)
    try:
        yield
    finally:
        _muted.pop()


def clear() -> None:
    _feeds.clear()
