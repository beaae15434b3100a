"""`chalice-auth add`: the starter, into a Chalice app that is already there."""

import os
import re
from pathlib import Path

from . import Refusal, bringing, config, disk
from .files import BESIDE
from .plan import Plan
from .release import Release, with_lf

MAKEFILES = ("Makefile", "GNUmakefile", "makefile")
# A new pyproject.toml would take the place of pytest's, mypy's or pip's settings in the others.
SETTINGS = ("pyproject.toml", "setup.cfg", "setup.py", "tox.ini")

WIRE_IT = """In app.py, straight after making the app, and before any middleware:

       from chalicelib.auth import Auth

       auth = Auth(app)

   Every route then needs a signed-in user. Mark with @auth.public those that are open, and those
   with an authorizer of their own. If you have a route at /, put "AUTH_PAGE_PATH": "/account"
   under "environment_variables" in .chalice/config.json."""
POLICY = (
    "Chalice no longer writes your policy. Put what your routes need in .chalice/policy-app.json; "
    "`chalice gen-policy` prints a start. Give each function of yours a policy, or "
    '"autogen_policy": true in its own entry.'
)


def add(root: Path, release: Release) -> str:
    before = bringing.look(root, release)
    if before.holds and str(before.holds) != str(release.summary):
        raise Refusal(f"This app has the starter {before.holds}. Run: chalice-auth upgrade")

    plan = Plan(root)
    if not re.search(r"\bAuth\(", (root / "app.py").read_text("utf-8", errors="replace")):
        plan.by_hand.append(WIRE_IT)
    if not (root / ".chalice/policy-app.json").exists():
        plan.by_hand.append(POLICY)
    plan.by_hand += config.left_to_do(plan, release.summary.functions)
    _sow(plan, release)
    bringing.bring(plan, release, before)

    plan.by_hand.append(
        "Run `make preflight`, which names what is missing, then `make dev`, then `make deploy`. "
        "The first installs the starter's pinned tools into .venv."
    )
    return (
        f"This app has the starter {release.summary}. Left to do by hand:\n"
        f"{bringing.steps(plan.by_hand)}\n\ndocs/existing-app.md says more."
    )


def _sow(plan: Plan, release: Release) -> None:
    """The files that a user owns are written only where there is none."""

    def sow(name: str, *taken_by: str) -> bool:
        """Whether the project then has what the starter would have put there."""
        if not any(os.path.lexists(plan.root / one) for one in (name, *taken_by)):
            plan.write(name, release.seeds[name])
            return True
        return with_lf(disk.read(plan.root / name) or b"") == release.seeds[name]

    def mentions(word: str, *names: str) -> bool:
        return any(word.encode() in (disk.read(plan.root / name) or b"") for name in names)

    if (plan.root / "tools.py").exists():
        plan.obstacles.append("tools.py is yours, and is imported as tools/ is. Rename it.")
    sow("tools/__init__.py")
    # With an __init__.py, tests that were there could no longer import the modules beside them.
    tests = [path.relative_to(plan.root).as_posix() for path in plan.root.glob("tests/**/*.py")]
    sow("tests/__init__.py", *(one for one in tests if one not in release.files | release.seeds))

    if not (sow("Makefile", *MAKEFILES) or mentions("tools/starter.mk", *MAKEFILES)):
        plan.by_hand.append(
            "Add `include tools/starter.mk` to your Makefile. If you have targets such as test, "
            "lint or deploy, it would replace them: leave it out, and wherever you are told to run "
            "make, run `make -f tools/starter.mk`."
        )
    if not (sow("tests/conftest.py") or mentions("auth_fixtures", "tests/conftest.py")):
        plan.by_hand.append(
            "For the fixtures, begin tests/conftest.py with `from tests.auth_fixtures import *`. "
            "Your tests then run over moto, and a fixture of yours hides one of the same name."
        )
    if not (sow("pyproject.toml", *SETTINGS) or mentions("mypy_chalice", "pyproject.toml")):
        beside = f"pyproject.toml{BESIDE}"
        if not os.path.lexists(plan.root / beside):
            plan.write(beside, release.seeds["pyproject.toml"])
        plan.by_hand.append(
            f"Merge {beside} into your settings, and delete it. `make check` needs them, and its "
            "extend-exclude keeps a formatter from editing the starter's files."
        )
