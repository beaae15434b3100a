"""Print the tables of docs/performance.md and docs/cost.md. Exits with 1 if a target is missed."""

import argparse
import io
import itertools
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from unittest import mock

from .. import project, sample, stacks
from ..local.aws import LocalAws, isolate
from ..local.system import SENDER, STAGE, System
from . import builds as build
from . import (
    cold_starts,
    cost_page,
    dev_server_load,
    feature_usage,
    markdown,
    request_usage,
    warm_authorizer,
)
from .browser import HOST, Browser
from .performance_page import Speed
from .usage_meter import Usage


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--write", action="store_true", help="also put the tables in the docs")
    parser.add_argument("--dev", action="store_true", help="instead, load `make dev` with users")
    options = parser.parse_args()
    if options.dev:
        return dev_server_load.main()

    moto = LocalAws()
    isolate(moto.endpoint)
    os.environ.pop("_X_AMZN_TRACE_ID", None)
    # Standard output is for the tables, and the functions log to it.
    with (
        tempfile.TemporaryDirectory() as scratch,
        redirect_stdout(io.StringIO()),
        # The sample app, so that the figures are those of sign-in whatever app.py has become.
        mock.patch.object(project, "ROOT", sample.copy_to(Path(scratch, "sample"))),
    ):
        speed, extras = _measure(Path(scratch))
        costs = cost_page.blocks(speed.traffic, extras)
        pages = {"performance.md": speed.blocks(), "cost.md": costs}
    moto.stop()

    for name, blocks in pages.items():
        print(f"# docs/{name}", *blocks.values(), sep="\n\n", end="\n\n")
        if options.write:
            markdown.fill(project.ROOT / "docs" / name, blocks)
    return 0 if all(met for *_, met in speed.targets()) else 1


def _measure(scratch: Path) -> tuple[Speed, dict[str, Usage]]:
    namespace = project.environment(STAGE)["AUTH_NAMESPACE"]
    variables = {
        "AUTH_NAMESPACE": namespace,
        "AUTH_MAIL_FROM": SENDER,
        "AUTH_PUBLIC_URL": f"https://{HOST}",
    }
    stacks.provision(namespace)
    everything = System(variables | build.EVERYTHING)
    system, users = System(variables), itertools.count()

    _say("Building the zip and counting calls")
    with ThreadPoolExecutor() as pool:  # neither is timed, so they may share the processor
        packaging = pool.submit(build.package, scratch)
        counted = request_usage.measure(variables, users)
    zip_path = packaging.result()
    builds = build.unpack(zip_path, scratch)

    _say("Timing the warm authorizer")
    warm_times = warm_authorizer.measure(system, everything, users)
    _say("Timing cold starts")
    lab = cold_starts.Lab([system, everything, System(variables | build.INLINE)], variables)
    acts = {"authorizer": Browser.request, "api_handler": Browser.refresh}
    starts = {
        function: lab.cold_starts([(one, function) for one in builds], act, next(users))
        for function, act in acts.items()
    }
    ours, inline = builds[0], replace(builds[0], variables=build.INLINE)
    protected = [(ours, "authorizer"), (ours, "api_handler"), (inline, "api_handler")]
    starts["request"] = lab.cold_starts(protected, Browser.request, next(users))
    peak = lab.peak_bytes(builds[0], next(users))
    unpacked = sum(path.stat().st_size for path in builds[0].root.rglob("*") if path.is_file())
    sizes = zip_path.stat().st_size, unpacked
    speed = Speed(starts, peak, warm_times, counted, *sizes, cost_page.times_cheaper(counted))
    return speed, feature_usage.measure(variables)


def _say(step: str) -> None:
    print(f"{step}...", file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except project.ToolError as error:
        sys.exit(str(error))
