"""Sending a function's zip in pieces, with progress.

botocore hands the whole body to one socket call, which the connection's time-out of 60 s then
covers, so on a slow link it could never finish. Read from a stream, each piece has 60 s of its own.
"""

import io
import sys
from typing import Any

LARGE_BYTES = 1024 * 1024


def send_in_pieces(request: Any, **_: Any) -> None:
    """A handler for botocore's `before-send`, which comes after signing."""
    if isinstance(request.body, bytes | str) and len(request.body) > LARGE_BYTES:
        body = request.body
        request.body = _Upload(body.encode() if isinstance(body, str) else body)


class _Upload(io.BytesIO):
    def __init__(self, body: bytes) -> None:
        super().__init__(body)
        self._size, self._tenths = len(body), 0
        zipped = self._size * 3 / 4  # the body has it in base64
        print(f"  Uploading {zipped / 1e6:.0f} MB:", end="", file=sys.stderr, flush=True)

    def read(self, size: int | None = -1) -> bytes:
        piece = super().read(size)
        if (tenths := self.tell() * 10 // self._size) > self._tenths:
            self._tenths = tenths
            print(f" {tenths}0%", end="\n" * (tenths == 10), file=sys.stderr, flush=True)
        return piece
