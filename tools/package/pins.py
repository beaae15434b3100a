"""requirements.txt: the starter's pins, among the user's."""

import re

from . import Refusal
from .plan import Plan
from .record import Record

FILE = "requirements.txt"
USERS_PART = "# Your app's own packages go below, pinned too.\n"
HEADING = "# For sign-in. `chalice-auth upgrade` keeps these up to date.\n"
# A name and its extras; then what is asked of it, up to a marker, a comment or a hash.
LINE = re.compile(
    r"(?m)^[ \t]*(?P<name>[A-Za-z0-9][\w.-]*)(?:[ \t]*\[.*?\])?[ \t]*(?P<asked>[^;#\\\n]*?)"
    r"[ \t]*(?=[;#\\]|--hash|$)"
)


def of_the_starter(text: str) -> dict[str, str]:
    pins = {line["name"]: _pinned(line) for line in LINE.finditer(text)}
    if loose := [name for name, version in pins.items() if not version]:
        raise Refusal(f"{FILE} must pin each package with ==, and does not: {', '.join(loose)}.")
    return pins


def bring(plan: Plan, pins: dict[str, str], record: Record) -> None:
    before = text = plan.read_shared(FILE)
    held = record.holds.pins if record.holds else {}
    missing, changes = "", []
    for name, version in pins.items():
        ours = {one.pins[name] for one in record.known if name in one.pins}
        lines = [line for line in LINE.finditer(text) if _normal(line["name"]) == _normal(name)]
        if not lines:
            missing += f"{name}=={version}\n"
            changes.append(f"{name}=={version}")
        for line in reversed(lines):
            if _pinned(line) == version:
                continue
            if _pinned(line) in ours:
                text = f"{text[: line.start('asked')]}=={version}{text[line.end('asked') :]}"
                changes.append(f"{name}=={version}")
                continue
            theirs = f"{FILE} has {line[0].strip()}, and the starter is tested with {version}."
            # A new pin may be a security fix, so an upgrade does not pass over it.
            if record.holds and held.get(name) != version and not _later(_pinned(line), version):
                plan.obstacles.append(f"{theirs} Pin that or a later one.")
            else:
                plan.by_hand.append(f"{theirs} Pin that, unless you need yours.")

    if gone := sorted({name for one in record.known for name in one.pins} - pins.keys()):
        plan.by_hand.append(
            f"The starter no longer needs {', '.join(gone)}. Take each out of {FILE}, unless your "
            "code does."
        )
    if "--hash" not in before:
        plan.write_shared(FILE, _with(text, missing))
    elif changes:  # pip would refuse a line without its hash, or with an old one
        said = f"{FILE} has hashes, so make it anew with these: {' '.join(changes)}"
        (plan.obstacles if record.holds else plan.by_hand).append(said)


def _with(text: str, lines: str) -> str:
    if not lines:
        return text
    if f"\n\n{USERS_PART}" in text:
        return text.replace(f"\n\n{USERS_PART}", f"\n{lines}\n{USERS_PART}", 1)
    if HEADING in text:
        return text.replace(HEADING, HEADING + lines, 1)
    return (text.rstrip("\n") + "\n\n" if text else "") + HEADING + lines


def _pinned(line: re.Match[str]) -> str:
    exact = re.fullmatch(r"==\s*([\w.!+]+)", line["asked"])
    return exact[1] if exact else ""


def _later(theirs: str, ours: str) -> bool:
    if not all(re.fullmatch(r"\d+(\.\d+)*", one) for one in (theirs, ours)):
        return False
    return [int(part) for part in theirs.split(".")] > [int(part) for part in ours.split(".")]


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
