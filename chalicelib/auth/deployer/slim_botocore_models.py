"""Smaller copies of botocore's service models, for our own clients.

Parsing a full model is the slowest part of creating a client. The originals stay in the zip, for
the app's clients.
"""

import gzip
import json
import re
from typing import Any

from ..store.aws import SERVICES, SLIM

_MODEL = rf"botocore/data/({'|'.join(SERVICES)})/[\d-]+/service-2\.json(\.gz)?"
# SES's endpoints are listed under "email".
_ENDPOINTS = {*SERVICES, "email"}


def slim_copy(name: str, content: bytes) -> tuple[str, str] | None:
    """The name and text of a copy of this file of the zip, if it is one that we read."""
    is_endpoints = name.removesuffix(".gz") == "botocore/data/endpoints.json"
    if not (is_endpoints or re.fullmatch(_MODEL, name)):
        return None
    text = gzip.decompress(content) if name.endswith(".gz") else content
    data = json.loads(text, object_hook=_without_documentation)
    for partition in data["partitions"] if is_endpoints else ():
        partition["services"] = {k: v for k, v in partition["services"].items() if k in _ENDPOINTS}
    return name.partition(".json")[0] + SLIM, json.dumps(data, separators=(",", ":"))


def _without_documentation(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in fields.items() if k != "documentation" or not isinstance(v, str)}
