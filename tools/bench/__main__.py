"""Print the tables of docs/performance.md and docs/cost.md. Exits with 1 if a target is missed."""

import argparse
import gc
import io
import itertools
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from unittest import mock

from .. import project, sample, stacks
from ..local.aws import isolate
from ..local.system import SENDER, STAGE, System
from . import (
    builds,
    cold_start_targets,
    cost_page,
    dev_server_load,
    feature_usage,
    markdown,
    request_usage,
    warm_authorizer,
)
from .browser import HOST
from .cold_starts import FunctionRunner
from .performance_page import PerformancePage, TargetRow, targets_table
from .timed_aws import TimedAws
from .usage_meter import Usage


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="also put the tables in the docs")
    mode.add_argument("--dev", action="store_true", help="instead, load `make dev` with users")
    mode.add_argument(
        "--against", metavar="COMMIT", help="instead, compare cold starts with that commit's"
    )
    options = parser.parse_args()
    if options.dev:
        return dev_server_load.main()
    if options.against is not None:
        return _compare_with_commit(options.against)

    with _sample_deployment() as (scratch, moto, variables):
        performance, feature_usages = _measure(scratch, moto, variables)
        costs = cost_page.blocks(performance.traffic, feature_usages)
        pages = {"performance.md": performance.blocks(), "cost.md": costs}

    for name, blocks in pages.items():
        print(f"# docs/{name}", *blocks.values(), sep="\n\n", end="\n\n")
        if options.write:
            markdown.fill(project.ROOT / "docs" / name, blocks)
    return 0 if all(target.met for target in performance.targets()) else 1


@contextmanager
def _sample_deployment() -> Iterator[tuple[Path, TimedAws, dict[str, str]]]:
    """A scratch folder, moto with the sample app's resources, and the functions' variables."""
    moto = TimedAws()
    isolate(moto.endpoint)
    os.environ.pop("_X_AMZN_TRACE_ID", None)
    # Standard output is for the tables, and the functions log to it.
    with (
        tempfile.TemporaryDirectory() as scratch,
        redirect_stdout(io.StringIO()),
        # The sample app, so that the figures are those of sign-in whatever app.py has become.
        mock.patch.object(project, "ROOT", sample.copy_to(Path(scratch, "sample"))),
    ):
        namespace = project.environment(STAGE)["AUTH_NAMESPACE"]
        variables = {
            "AUTH_NAMESPACE": namespace,
            "AUTH_MAIL_FROM": SENDER,
            "AUTH_PUBLIC_URL": f"https://{HOST}",
        }
        stacks.provision(namespace)
        # Otherwise a garbage collection over moto's many objects would be charged to some build.
        gc.freeze()
        yield Path(scratch), moto, variables
    moto.stop()


def _measure(
    scratch: Path, moto: TimedAws, variables: dict[str, str]
) -> tuple[PerformancePage, dict[str, Usage]]:
    every_feature = System(variables | builds.EVERYTHING)
    system, users = System(variables), itertools.count()

    _progress("Building the zip and counting calls")
    with ThreadPoolExecutor() as pool:  # neither is timed, so they may share the processor
        packaging = pool.submit(builds.package, project.ROOT, scratch / "package")
        traffic = request_usage.measure(variables, users)
    zip_path = packaging.result()
    variants = builds.unpack_variants(zip_path, scratch)
    unpacked_files = (path for path in variants.template.root.rglob("*") if path.is_file())

    _progress("Timing the warm authorizer")
    warm = warm_authorizer.measure(system, every_feature, users)
    _progress("Timing cold starts")
    systems = [system, every_feature, System(variables | builds.INLINE)]
    runner = FunctionRunner(moto, systems, variables, users)
    performance = PerformancePage(
        cold=cold_start_targets.measure(runner, variants),
        peak_bytes=runner.peak_bytes(variants.template),
        warm=warm,
        traffic=traffic,
        zip_bytes=zip_path.stat().st_size,
        unpacked_bytes=sum(path.stat().st_size for path in unpacked_files),
        times_cheaper=cost_page.times_cheaper(traffic),
    )
    return performance, feature_usage.measure(variables)


def _compare_with_commit(commit: str) -> int:
    with _sample_deployment() as (scratch, moto, variables):
        _progress("Building both zips")
        old_root = builds.check_out_sample(commit, scratch)
        with ThreadPoolExecutor() as pool:
            old_zip = pool.submit(builds.package, old_root, scratch / "old-package")
            new_zip = pool.submit(builds.package, project.ROOT, scratch / "new-package")
        old = builds.unpack(old_zip.result(), scratch / "old")
        new = builds.unpack(new_zip.result(), scratch / "new")

        _progress("Timing cold starts")
        runner = FunctionRunner(moto, [System(variables)], variables, itertools.count())
        results = cold_start_targets.measure_against(runner, new=new, old=old, commit=commit)
    print(targets_table(map(TargetRow.from_ratio, results)))
    return 0 if all(result.met for result in results) else 1


def _progress(step: str) -> None:
    print(f"{step}...", file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except project.ToolError as error:
        sys.exit(str(error))
