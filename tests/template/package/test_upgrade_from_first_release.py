"""A project made by the first release of `chalice-auth new` (commit 140eb75) still upgrades.

A copy of the starter may not have that commit, so first_release_project.json describes the project:
the user's files, the install record, and the names of the starter's files. Never update that file.
"""

import json
import re
from pathlib import Path

from tests.template.package.projects import (
    ExistingProject,
    Project,
    real_release,
    snapshot,
    write_files,
)
from tools import version
from tools.package import install_record
from tools.package.commands.upgrade import upgrade
from tools.package.release import file_hash

FIRST_RELEASE = json.loads(Path(__file__).with_name("first_release_project.json").read_bytes())
# An upgrade replaces or removes each of the starter's files, so their old content does not matter.
PLACEHOLDER = b"from the first release\n"


def make_old_project(root):
    record = FIRST_RELEASE["install_record"]
    starter_files = dict.fromkeys(record["holds"]["files"], PLACEHOLDER)
    hashes = dict.fromkeys(starter_files, file_hash(PLACEHOLDER))
    # With no age, the test does not depend on this machine's clock.
    record = record | {"holds": record["holds"] | {"files": hashes, "age": [0, 0]}}
    record_file = {version.RECORD: json.dumps(record, indent=1) + "\n"}
    return write_files(root, starter_files | FIRST_RELEASE["user_files"] | record_file)


def paths_without_bytecode(root):
    return {name for name in snapshot(root) if "__pycache__" not in name}


def test_the_install_record_keeps_its_format(tmp_path):
    root = make_old_project(tmp_path)
    assert install_record.read(root).to_bytes() == (root / version.RECORD).read_bytes()


def test_the_project_upgrades_despite_old_bytecode_and_passes_make_check(tmp_path):
    root = make_old_project(tmp_path / "old")
    for module in list(root.rglob("*.py")):
        write_files(module.parent, {f"__pycache__/{module.stem}.cpython-311.pyc": b"stale"})

    assert "Upgraded from 0.1.0+g140eb75dde" in upgrade(root, real_release())

    # Python would import a leftover folder as a namespace package, so none may remain.
    new_project = Project(tmp_path / "new", "shop")
    assert paths_without_bytecode(root) - paths_without_bytecode(new_project.root) == set()
    assert re.search(r"= \d+ passed in", ExistingProject(root).make("check"))
