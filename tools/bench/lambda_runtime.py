"""A minimal Lambda runtime: import a handler, then call it for each event on standard input.

It prints one line of JSON after the import, and one after each invocation.

It runs as a script under `python -I -S -B`, so it sees the standard library and LAMBDA_TASK_ROOT
and nothing else, and writes no bytecode.
"""

import importlib
import json
import os
import sys
import time
from collections.abc import Callable


def main(handler_name: str) -> None:
    reports, sys.stdout = sys.stdout, sys.stderr
    sys.path.insert(0, os.environ["LAMBDA_TASK_ROOT"])
    os.environ["_HANDLER"] = handler_name
    module_name, _, function_name = handler_name.rpartition(".")

    def run_and_report(step: Callable[..., object], *args: object) -> None:
        wall_began, cpu_began = time.perf_counter(), time.process_time()
        result = step(*args)
        report = {
            "cpu_seconds": time.process_time() - cpu_began,
            "wall_seconds": time.perf_counter() - wall_began,
            "peak_bytes": _peak_bytes(),
            "result": result,
        }
        print(json.dumps(report), file=reports, flush=True)

    def initialise() -> None:
        getattr(importlib.import_module(module_name), function_name)

    run_and_report(initialise)
    handler = getattr(sys.modules[module_name], function_name)
    for line in sys.stdin:
        invocation = json.loads(line)
        os.environ["_X_AMZN_TRACE_ID"] = invocation["trace"]
        run_and_report(handler, invocation["event"], None)


def _peak_bytes() -> int:
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss starts from the size of the parent process.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024


if __name__ == "__main__":
    main(sys.argv[1])
