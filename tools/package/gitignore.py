""".gitignore: above all, the keys and users that `make dev` keeps must not be committed."""

from .plan import Plan
from .record import Record

FILE = ".gitignore"


def bring(plan: Plan, ignored: list[str], record: Record) -> None:
    """Each line is offered once, so one that the user takes out stays out."""
    text = plan.read_shared(FILE)
    settled = [*text.splitlines(), *(record.holds.ignored if record.holds else [])]
    if lines := "".join(f"{line}\n" for line in ignored if line not in settled):
        plan.write_shared(FILE, text + ("\n" if text and not text.endswith("\n") else "") + lines)
