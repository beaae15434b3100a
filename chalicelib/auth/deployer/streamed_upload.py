"""Uploading a function's zip as a stream, with progress.

botocore passes the whole body to one socket call, which has the connection's timeout of 60 s. On a
slow link that could never finish. When the body is a stream, each piece has its own 60 s.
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
            print(f" {tenths}0%", end="\n" if tenths == 10 else "", file=sys.stderr, flush=True)
        return piece
