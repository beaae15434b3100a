"""Merges the starter's pinned packages into the user's requirements.txt."""

import re

from .. import CommandError
from ..install_record import InstallRecord
from .change_plan import ChangePlan

FILE = "requirements.txt"
USER_HEADING = "# Your app's own packages go below, pinned too.\n"
STARTER_HEADING = "# For sign-in. `chalice-auth upgrade` keeps these up to date.\n"
# A package name, optional [extras] and a version specifier. The match ends before an environment
# marker, a comment or a hash.
REQUIREMENT = re.compile(
    r"(?m)^[ \t]*(?P<name>[A-Za-z0-9][\w.-]*)(?:[ \t]*\[.*?\])?[ \t]*(?P<specifier>[^;#\\\n]*?)"
    r"[ \t]*(?=[;#\\]|--hash|$)"
)


def parse_starter_pins(text: str) -> dict[str, str]:
    pins = {line["name"]: _pinned_version(line) for line in REQUIREMENT.finditer(text)}
    if unpinned := [name for name, version in pins.items() if not version]:
        raise CommandError(
            f"{FILE} must pin each package with ==, and does not: {', '.join(unpinned)}."
        )
    return pins


def plan_changes(plan: ChangePlan, pins: dict[str, str], record: InstallRecord) -> None:
    original_text = text = plan.read_shared(FILE)
    installed_pins = record.installed.pins if record.installed else {}
    missing_lines, changes = "", []
    for name, version in pins.items():
        starter_versions = {
            manifest.pins[name] for manifest in record.manifests if name in manifest.pins
        }
        lines = _lines_for_package(text, name)
        if not lines:
            missing_lines += f"{name}=={version}\n"
            changes.append(f"{name}=={version}")
        for line in reversed(lines):  # last first, so that an edit moves no remaining match
            current_version = _pinned_version(line)
            if current_version == version:
                continue
            if current_version in starter_versions:
                start, end = line.span("specifier")
                text = f"{text[:start]}=={version}{text[end:]}"
                changes.append(f"{name}=={version}")
                continue
            mismatch = f"{FILE} has {line[0].strip()}, and the starter is tested with {version}."
            # A changed pin may be a security fix, so the user's older version blocks the upgrade.
            pin_changed = record.installed and installed_pins.get(name) != version
            if pin_changed and not _is_newer(current_version, than=version):
                plan.conflicts.append(f"{mismatch} Pin that or a later one.")
            else:
                plan.manual_steps.append(f"{mismatch} Pin that, unless you need yours.")

    recorded_packages = {name for manifest in record.manifests for name in manifest.pins}
    if dropped := sorted(recorded_packages - pins.keys()):
        plan.manual_steps.append(
            f"The starter no longer needs {', '.join(dropped)}. Take each out of {FILE}, unless "
            "your code does."
        )
    if "--hash" not in original_text:
        plan.write_shared(FILE, _insert_lines(text, missing_lines))
    elif changes:  # pip would reject a line with a missing or outdated hash
        message = f"{FILE} has hashes, so make it anew with these: {' '.join(changes)}"
        (plan.conflicts if record.installed else plan.manual_steps).append(message)


def _lines_for_package(text: str, name: str) -> list[re.Match[str]]:
    lines = REQUIREMENT.finditer(text)
    return [line for line in lines if _normalize_name(line["name"]) == _normalize_name(name)]


def _insert_lines(text: str, lines: str) -> str:
    """Adds the lines to the starter's section of the file, and creates that section if needed."""
    if not lines:
        return text
    if f"\n\n{USER_HEADING}" in text:
        return text.replace(f"\n\n{USER_HEADING}", f"\n{lines}\n{USER_HEADING}", 1)
    if STARTER_HEADING in text:
        return text.replace(STARTER_HEADING, STARTER_HEADING + lines, 1)
    return (text.rstrip("\n") + "\n\n" if text else "") + STARTER_HEADING + lines


def _pinned_version(line: re.Match[str]) -> str:
    """The version after "==", or "" if the line does not pin an exact version."""
    exact = re.fullmatch(r"==\s*([\w.!+]+)", line["specifier"])
    return exact[1] if exact else ""


def _is_newer(version: str, *, than: str) -> bool:
    """False unless both versions consist only of numbers and dots."""
    if not all(re.fullmatch(r"\d+(\.\d+)*", text) for text in (version, than)):
        return False
    return [int(part) for part in version.split(".")] > [int(part) for part in than.split(".")]


def _normalize_name(name: str) -> str:
    """As pip compares package names (PEP 503)."""
    return re.sub(r"[-_.]+", "-", name).lower()
