"""`chalice-auth add`: adds the starter to an existing Chalice app."""

import os
import re
from pathlib import Path

from .. import CommandError, safe_files
from ..release import Release, normalize_newlines
from ..update import chalice_config
from ..update.apply_release import apply_release, check_project
from ..update.change_plan import ChangePlan
from ..update.starter_files import FALLBACK_SUFFIX

MAKEFILES = ("Makefile", "GNUmakefile", "makefile")
# A new pyproject.toml would override the pytest, mypy or pip settings in the other three files.
TOOL_CONFIG_FILES = ("pyproject.toml", "setup.cfg", "setup.py", "tox.ini")

APP_SETUP_STEP = """In app.py, straight after making the app, and before any middleware:

       from chalicelib.auth import Auth

       auth = Auth(app)

   Every route then needs a signed-in user. Mark with @auth.public those that are open, and those
   with an authorizer of their own. If you have a route at /, put "AUTH_PAGE_PATH": "/account"
   under "environment_variables" in .chalice/config.json."""
IAM_POLICY_STEP = (
    "Chalice no longer writes your policy. Put what your routes need in .chalice/policy-app.json; "
    "`chalice gen-policy` prints a start. Give each function of yours a policy, or "
    '"autogen_policy": true in its own entry.'
)


def add(root: Path, release: Release) -> str:
    record = check_project(root, release)
    if record.installed and str(record.installed) != str(release.manifest):
        raise CommandError(
            f"This app has the starter {record.installed}. Run: chalice-auth upgrade"
        )

    plan = ChangePlan(root)
    if not re.search(r"\bAuth\(", (root / "app.py").read_text("utf-8", errors="replace")):
        plan.manual_steps.append(APP_SETUP_STEP)
    if not (root / ".chalice/policy-app.json").exists():
        plan.manual_steps.append(IAM_POLICY_STEP)
    plan.manual_steps += chalice_config.manual_steps_for_add(
        plan, release.manifest.lambda_functions
    )
    _plan_user_files(plan, release)
    apply_release(plan, release, record)

    plan.manual_steps.append(
        "Run `make preflight`, which names what is missing, then `make dev`, then `make deploy`. "
        "The first installs the starter's pinned tools into .venv."
    )
    return (
        f"This app has the starter {release.manifest}. Left to do by hand:\n"
        f"{plan.numbered_manual_steps()}\n\ndocs/existing-app.md says more."
    )


def _plan_user_files(plan: ChangePlan, release: Release) -> None:
    """Plans the files that the user will own, such as Makefile. Existing files are kept."""

    def add_if_missing(name: str, *alternatives: str) -> bool:
        """Adds the file unless it or an alternative exists. True if it will match the starter's."""
        if not any(os.path.lexists(plan.root / path) for path in (name, *alternatives)):
            plan.write(name, release.user_files[name])
            return True
        return normalize_newlines(read(name)) == release.user_files[name]

    def mentions(word: str, *names: str) -> bool:
        return any(word.encode() in read(name) for name in names)

    def read(name: str) -> bytes:
        return safe_files.read(plan.root / name) or b""

    if (plan.root / "tools.py").exists():
        plan.conflicts.append("tools.py is yours, and is imported as tools/ is. Rename it.")
    add_if_missing("tools/__init__.py")
    # Adding an __init__.py would stop existing tests from importing the modules in their folder.
    tests = [path.relative_to(plan.root).as_posix() for path in plan.root.glob("tests/**/*.py")]
    release_files = release.starter_files | release.user_files
    add_if_missing("tests/__init__.py", *(name for name in tests if name not in release_files))

    if not (add_if_missing("Makefile", *MAKEFILES) or mentions("tools/starter.mk", *MAKEFILES)):
        plan.manual_steps.append(
            "Add `include tools/starter.mk` to your Makefile. If you have targets such as test, "
            "lint or deploy, it would replace them: leave it out, and wherever you are told to run "
            "make, run `make -f tools/starter.mk`."
        )
    if not (add_if_missing("tests/conftest.py") or mentions("auth_fixtures", "tests/conftest.py")):
        plan.manual_steps.append(
            "For the fixtures, begin tests/conftest.py with `from tests.auth_fixtures import *`. "
            "Your tests then run over moto, and a fixture of yours hides one of the same name."
        )
    if not (
        add_if_missing("pyproject.toml", *TOOL_CONFIG_FILES)
        or mentions("mypy_chalice", "pyproject.toml")
    ):
        fallback = f"pyproject.toml{FALLBACK_SUFFIX}"
        if not os.path.lexists(plan.root / fallback):
            plan.write(fallback, release.user_files["pyproject.toml"])
        plan.manual_steps.append(
            f"Merge {fallback} into your settings, and delete it. `make check` needs them, and its "
            "extend-exclude keeps a formatter from editing the starter's files."
        )
