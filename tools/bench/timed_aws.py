"""A moto server that adds up the CPU time that it spends on each caller."""

import re
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from ..local.aws import LocalAws


class TimedAws(LocalAws):
    def __init__(self) -> None:
        self.cpu_seconds: dict[str, float] = defaultdict(float)  # by the caller's access key ID
        super().__init__()

    def _serve(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        began = time.thread_time()
        body = super()._serve(environ, start_response)
        if access_key := re.search(r"Credential=(\w+)/", environ.get("HTTP_AUTHORIZATION", "")):
            self.cpu_seconds[access_key[1]] += time.thread_time() - began
        return body
