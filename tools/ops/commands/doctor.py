"""`doctor`: run the checks in doctor_checks/ that apply to a stage. It changes nothing."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base.settings import SettingsError

from ... import project, version
from ..doctor_checks import stage_checks
from ..doctor_checks.damage_checks import stored_items
from ..doctor_checks.lazy_migration_checks import former_passwords, has_migration_hook
from ..doctor_checks.stage_checks import Finding
from ..stage import Stage
from ..terminal import explain, print_status
from .clients import clients
from .providers import providers

# Without these, every other check would fail for the same reason.
PREREQUISITES = [stage_checks.settings, stage_checks.credentials]
COMMON_CHECKS = [
    stage_checks.app,
    stage_checks.data_stack,
    stage_checks.table,
    stored_items,
    stage_checks.keys,
    stage_checks.mail_queue,
    stage_checks.passkeys,
    providers,
    clients,
    former_passwords,
]
AWS_ONLY_CHECKS = [
    stage_checks.table_safeguards,
    stage_checks.secrets,
    stage_checks.dpop,
    stage_checks.functions,
    stage_checks.concurrency,
    stage_checks.triggers,
    stage_checks.api,
    stage_checks.sender,
    stage_checks.mail_limit,
    stage_checks.alarms,
    stage_checks.front_door,
]


def starter_files(stage: Stage) -> Iterator[Finding]:
    if problem := version.unfinished(project.ROOT):
        yield Finding(problem, "Do that before you deploy.")


def doctor(stage: Stage) -> dict[str, Any]:
    starter = version.held(project.ROOT)
    print_status(f"Chalice Auth Starter {starter}")
    passed, findings = [], []
    local, deployed = (
        [stage_checks.settings, *COMMON_CHECKS],
        [*PREREQUISITES, *COMMON_CHECKS, *AWS_ONLY_CHECKS],
    )
    for check in [starter_files, *(local if stage.local else deployed)]:
        if check is former_passwords and not has_migration_hook(stage):
            continue
        name = check.__name__.replace("_", " ")
        check_findings: list[Finding] = []
        try:
            for finding in check(stage):
                check_findings.append(finding)
        except SettingsError as error:
            check_findings.append(Finding(str(error), "Correct it in .chalice/config.json."))
        except Exception as error:
            check_findings.append(Finding(explain(error), "Put that right, and run doctor again."))
        for finding in check_findings:
            print_status(f"{finding.level:8}{name}: {finding.problem}\n{'':8}Fix: {finding.fix}")
            findings.append({"check": name, **asdict(finding)})
        if not check_findings:
            print_status(f"ok      {name}")
            passed.append(name)
        elif check in PREREQUISITES and any(finding.level == "error" for finding in check_findings):
            break
    ok = all(finding["level"] == "warning" for finding in findings)
    return {
        "ok": ok,
        "stage": stage.name,
        "starter": starter,
        "passed": passed,
        "findings": findings,
    }
