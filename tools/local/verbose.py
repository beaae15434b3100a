"""Verbose local logging: exception messages and app.log.info, which Lambda's log leaves out."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

from chalice.app import Chalice

from chalicelib.auth.base import security_log


@contextmanager
def showing_everything() -> Iterator[None]:
    """Load the app inside the block."""
    emit_crash = security_log.emit_crash

    def with_traceback(event: str, error: BaseException, user: str | None = None) -> None:
        emit_crash(event, error, user)
        traceback.print_exception(error)

    with (
        mock.patch.object(security_log, "emit_crash", with_traceback),
        mock.patch.object(Chalice, "_configure_logging", _log_from_info_up),
    ):
        yield


def _log_from_info_up(app: Chalice) -> None:
    handler = _ToStandardOutput()
    handler.setFormatter(logging.Formatter(app.FORMAT_STRING))
    app.log.handlers, app.log.propagate = [handler], False
    app.log.setLevel(logging.DEBUG if app.debug else logging.INFO)


class _ToStandardOutput(logging.Handler):
    """Looks up sys.stdout for each record, because pytest replaces it in each phase of a test."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stdout, flush=True)
