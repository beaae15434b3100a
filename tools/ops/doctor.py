"""`doctor`: runs the checks of checks.py that apply to a stage. It changes nothing."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base.settings import SettingsError

from .. import project, version
from . import checks
from .checks import Finding
from .clients import clients
from .damage_checks import stored_items
from .moving import former_passwords, has_a_hook
from .providers import providers
from .stage import Stage
from .terminal import explain, say

# Without these, every other check would fail for the same reason.
PREREQUISITES = [checks.settings, checks.credentials]
EVERYWHERE = [
    checks.app,
    checks.data_stack,
    checks.table,
    stored_items,
    checks.keys,
    checks.mail_queue,
    checks.passkeys,
    providers,
    clients,
    former_passwords,
]
ON_AWS = [
    checks.table_safeguards,
    checks.secrets,
    checks.dpop,
    checks.functions,
    checks.concurrency,
    checks.triggers,
    checks.api,
    checks.sender,
    checks.mail_limit,
    checks.alarms,
    checks.front_door,
]


def starter_files(stage: Stage) -> Iterator[Finding]:
    if problem := version.unfinished(project.ROOT):
        yield Finding(problem, "Do that before you deploy.")


def doctor(stage: Stage) -> dict[str, Any]:
    starter = version.held(project.ROOT)
    say(f"Chalice Auth Starter {starter}")
    passed, findings = [], []
    local, deployed = [checks.settings, *EVERYWHERE], [*PREREQUISITES, *EVERYWHERE, *ON_AWS]
    for check in [starter_files, *(local if stage.local else deployed)]:
        if check is former_passwords and not has_a_hook(stage):
            continue
        name, found = check.__name__.replace("_", " "), list[Finding]()
        try:
            for finding in check(stage):
                found.append(finding)
        except SettingsError as error:
            found.append(Finding(str(error), "Correct it in .chalice/config.json."))
        except Exception as error:
            found.append(Finding(explain(error), "Put that right, and run doctor again."))
        for finding in found:
            say(f"{finding.level:8}{name}: {finding.problem}\n{'':8}Fix: {finding.fix}")
            findings.append({"check": name, **asdict(finding)})
        if not found:
            say(f"ok      {name}")
            passed.append(name)
        elif check in PREREQUISITES and any(finding.level == "error" for finding in found):
            break
    ok = all(finding["level"] == "warning" for finding in findings)
    return {
        "ok": ok,
        "stage": stage.name,
        "starter": starter,
        "passed": passed,
        "findings": findings,
    }
