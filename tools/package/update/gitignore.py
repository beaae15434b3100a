"""Adds the starter's lines to .gitignore. They keep local keys and users out of git."""

from ..install_record import InstallRecord
from .change_plan import ChangePlan

FILE = ".gitignore"


def plan_changes(plan: ChangePlan, starter_lines: list[str], record: InstallRecord) -> None:
    """Each line is added only once. If the user deletes a line, an upgrade does not restore it."""
    text = plan.read_shared(FILE)
    added_before = record.installed.gitignore_lines if record.installed else []
    known_lines = {*text.splitlines(), *added_before}
    if new_lines := "".join(f"{line}\n" for line in starter_lines if line not in known_lines):
        separator = "\n" if text and not text.endswith("\n") else ""
        plan.write_shared(FILE, text + separator + new_lines)
