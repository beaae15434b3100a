"""Lambda's part: import a handler, then call it for each event on standard input.

It runs as a script under `python -I -S -B`, so it sees the standard library and LAMBDA_TASK_ROOT
and nothing else, and writes no bytecode.
"""

import importlib
import json
import os
import sys
import time


def main(handler_name: str) -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    sys.path.insert(0, os.environ["LAMBDA_TASK_ROOT"])
    os.environ["_HANDLER"] = handler_name
    module, _, name = handler_name.rpartition(".")
    for line in sys.stdin:
        invocation = json.loads(line)
        began = time.perf_counter()
        handler = getattr(importlib.import_module(module), name)
        initialising = time.perf_counter() - began
        os.environ["_X_AMZN_TRACE_ID"] = invocation["trace"]
        result = handler(invocation["event"], None)
        seconds = time.perf_counter() - began
        answer = [result, seconds, seconds - initialising, _peak_bytes()]
        print(json.dumps(answer), file=answers, flush=True)


def _peak_bytes() -> int:
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss starts from the size of the parent process.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024


if __name__ == "__main__":
    main(sys.argv[1])
