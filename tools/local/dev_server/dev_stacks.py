"""What `make dev` holds in moto: the two stacks, and their data through edits and restarts."""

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
    def __init__(self, moto: aws.LocalAws, keep_in: Path | None) -> None:
        self._moto, self._file, self._kept = moto, keep_in, DataSnapshot(moto)
        self._made: tuple[str, bytes | None] | None = None  # the namespace, and infra/app.yaml
        self._whole = False  # only then may what moto holds replace the copy
        self._saved_changes, self._next_save = 0, 0.0
        if keep_in:
            keep_in.parent.mkdir(parents=True, exist_ok=True)
            try:
                fcntl.flock(os.open(keep_in.parent, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ToolError("Another `make dev KEEP=yes` is using the kept data.") from None
            self._kept.load(keep_in)

    def update(self, namespace: str) -> None:
        """Make the stacks, if that is needed. moto cannot change a table, so it is made anew."""
        template = app_stack.file()
        wanted = namespace, template.read_bytes() if template.exists() else None
        if wanted == self._made:
            return
        if found := app_stack.lint(aws.REGION):
            raise ToolError("\n".join(found))
        if self._whole:
            self._kept.capture()
        self._whole, self._made = False, None
        with event_feeds.muted():
            self._make(namespace)
        self._whole, self._made = True, wanted
        for note in unsupported_properties.notes():
            print(note, flush=True)

    def _make(self, namespace: str) -> None:
        try:
            if not stacks.describe(namespace, "data"):
                stacks.provision(namespace)
            stack_deletion.delete_stack_and_data(namespace, "app")
            app_stack.check_names_are_free(namespace)
            app_stack.apply(namespace)
        except ClientError as error:
            raise ToolError(f"moto could not make infra/app.yaml. {error}") from None
        for table in self._kept.restore():
            print(f"There is no table {table} now. Its items come back when it does.", flush=True)

    def save_if_due(self) -> None:
        if self._moto.changes != self._saved_changes and time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        if self._file is None or not self._whole:
            return
        began, self._saved_changes = time.monotonic(), self._moto.changes
        self._kept.capture()
        self._kept.save(self._file)
        self._next_save = began + (time.monotonic() - began) / SAVING_SHARE_OF_TIME
