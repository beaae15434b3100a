"""Lambda's runtime, as far as the rehearsal needs it: runtime.py TASK_ROOT HANDLER

It runs under `python -I -S`, so it can import only the standard library and the unpacked zip.
Each line of input is an event. Each line of output is the outcome, and the AWS calls it took.
"""

import importlib
import io
import json
import os
import sys
import traceback
import uuid
from contextlib import redirect_stdout
from types import SimpleNamespace


def main(task_root, handler_name):
    sys.path.insert(0, task_root)
    os.environ["_HANDLER"] = handler_name
    import chalicelib.auth  # noqa: F401 - before botocore, as on Lambda

    BUILTIN_HANDLERS = importlib.import_module("botocore.handlers").BUILTIN_HANDLERS

    calls = []

    def note(params, model, **_):
        call = [model.service_model.service_name, model.name, params]
        calls.append(json.loads(json.dumps(call, default=repr)))

    BUILTIN_HANDLERS.append(("before-parameter-build", note))
    module, _, name = handler_name.rpartition(".")
    with redirect_stdout(sys.stderr):
        handler = getattr(importlib.import_module(module), name)

    for line in sys.stdin:
        trace = f"Root=1-6763300a-{uuid.uuid4().hex[:24]};Parent={uuid.uuid4().hex[:16]};Sampled=1"
        os.environ["_X_AMZN_TRACE_ID"] = trace
        context = SimpleNamespace(aws_request_id=str(uuid.uuid4()))
        with redirect_stdout(io.StringIO()) as log:
            try:
                outcome = {"result": handler(json.loads(line), context)}
            except Exception:
                outcome = {"error": traceback.format_exc()}
        outcome |= {"calls": calls, "log": log.getvalue(), "modules": list(sys.modules)}
        print(json.dumps(outcome), flush=True)
        calls.clear()


if __name__ == "__main__":
    main(*sys.argv[1:])
