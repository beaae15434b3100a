"""The data and app stacks of `make dev` in moto, and their data across edits and restarts."""

import fcntl
import os
import time
from pathlib import Path

from botocore.exceptions import ClientError

from ... import app_stack, stacks
from ...deployment import stack_deletion
from ...project import ToolError
from .. import aws
from ..lambda_runtime import event_feeds
from ..moto_extensions import unsupported_properties
from .data_snapshot import DataSnapshot

SAVING_SHARE_OF_TIME = 0.05  # so that a large table slows no login


class DevStacks:
    def __init__(self, moto: aws.LocalAws, snapshot_file: Path | None) -> None:
        self._moto = moto
        self._file = snapshot_file
        self._snapshot = DataSnapshot(moto)
        self._applied: tuple[str, bytes | None] | None = None  # the namespace, and infra/app.yaml
        # Until the stacks are complete, moto's data must not replace the snapshot.
        self._is_complete = False
        self._saved_changes = 0
        self._next_save = 0.0
        if snapshot_file:
            snapshot_file.parent.mkdir(parents=True, exist_ok=True)
            try:
                fcntl.flock(
                    os.open(snapshot_file.parent, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB
                )
            except BlockingIOError:
                raise ToolError("Another `make dev KEEP=yes` is using the kept data.") from None
            self._snapshot.load(snapshot_file)

    def update(self, namespace: str) -> None:
        """Create the stacks if they changed. moto cannot update a table, so it is recreated."""
        template = app_stack.file()
        desired = namespace, template.read_bytes() if template.exists() else None
        if desired == self._applied:
            return
        if problems := app_stack.lint(aws.REGION):
            raise ToolError("\n".join(problems))
        if self._is_complete:
            self._snapshot.capture()
        self._is_complete = False
        self._applied = None
        with event_feeds.muted():
            self._create_stacks(namespace)
        self._is_complete = True
        self._applied = desired
        for note in unsupported_properties.notes():
            print(note, flush=True)

    def _create_stacks(self, namespace: str) -> None:
        try:
            if not stacks.describe(namespace, "data"):
                stacks.provision(namespace)
            stack_deletion.delete_stack_and_data(namespace, "app")
            app_stack.check_names_are_free(namespace)
            app_stack.apply(namespace)
        except ClientError as error:
            raise ToolError(f"moto could not make infra/app.yaml. {error}") from None
        for table in self._snapshot.restore():
            print(f"There is no table {table} now. Its items come back when it does.", flush=True)

    def save_if_due(self) -> None:
        if self._moto.changes != self._saved_changes and time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        if self._file is None or not self._is_complete:
            return
        began = time.monotonic()
        self._saved_changes = self._moto.changes
        self._snapshot.capture()
        self._snapshot.save(self._file)
        self._next_save = began + (time.monotonic() - began) / SAVING_SHARE_OF_TIME
