"""Tracing with AWS X-Ray. Only this module uses aws-xray-sdk, which now gets security fixes only.

An environment variable of Lambda's says whether an invocation is sampled. The first sampled
invocation patches botocore. Patching earlier would make the SDK warn about every call that is made
during initialisation.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def load() -> None:
    import aws_xray_sdk.ext.botocore  # noqa: F401


def trace_aws_calls() -> None:
    """Call at the start of an invocation: each botocore call in it becomes a span."""
    if _sampled():
        _recorder()


@contextmanager
def span(name: str) -> Iterator[None]:
    """Time a block. An exception is not recorded, since its message could quote a secret."""
    if not _sampled():
        yield
        return
    _recorder().begin_subsegment(name)
    try:
        yield
    finally:
        _recorder().end_subsegment()


def _sampled() -> bool:
    return "Sampled=1" in os.environ.get("_X_AMZN_TRACE_ID", "")


@cache
def _recorder() -> Any:
    from aws_xray_sdk.core import patch, xray_recorder
    from aws_xray_sdk.ext import boto_utils
    from botocore.exceptions import ClientError

    record_error = boto_utils._aws_error_handler

    def record_code_only(error: Any, *args: Any) -> None:
        """AWS's error messages quote the request, such as an email address. Keep the code only."""
        if isinstance(error, ClientError):
            code = {"Code": error.response.get("Error", {}).get("Code", "")}
            record_error(ClientError(error.response | {"Error": code}, error.operation_name), *args)

    boto_utils._aws_error_handler = record_code_only
    patch(["botocore"])
    return xray_recorder
