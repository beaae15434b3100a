"""The builds whose cold starts are compared, each unpacked as Lambda would."""

import py_compile
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZipFile

from chalicelib.auth.http.chalice_internals import HANDLERS

from .. import sample
from ..project import ToolError

HANDLER_BY_FUNCTION = {"authorizer": f"{HANDLERS}.authorizer", "api_handler": "app.app"}


@dataclass(frozen=True)
class Build:
    root: Path
    handlers: dict[str, str] = field(default_factory=HANDLER_BY_FUNCTION.copy)
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def dpop(self) -> bool:
        return self.variables.get("AUTH_TRANSPORT") == "dpop"


@dataclass(frozen=True)
class Builds:
    template: Build
    plain: Build  # the same packages without bytecode, under plain_app.py
    trimmed: Build  # plain, without the imports that a simpler app would not have
    every_feature: Build
    eager_imports: Build  # the template, with no import deferred
    inline: Build


# AUTH_MFA=required and the breach check are left off. Neither loads anything at a cold start, and
# required MFA would lock out the benchmark's users.
EVERYTHING = {
    "AUTH_TRANSPORT": "dpop",
    "AUTH_OPENID": "on",
    "AUTH_ADMIN": "on",
    "AUTH_EMAIL_CODE": "on",
    "AUTH_PASSKEY_DOMAIN": "example.com",
    "AUTH_LANGUAGES": "en,de,es,fr,pt,ja,ar",
    "AUTH_CLIENT_HOSTS": "apps.example.com",
    "AUTH_CLIENT_REGISTRATION": "on",
}
# The features that are turned on in app.py, not by a setting.
EVERYTHING_IN_CODE = """
from chalicelib.auth import Consent, Text

auth.ask(Text("name"), Consent("terms", url="https://example.com/terms", version="1"))
auth.enable_orgs({"member": ["notes:read"]}, strict=True)

@app.route("/orgs/{org_id}/notes")
@auth.requires_member("notes:read")
def notes(org_id): ...

@app.route("/mcp", methods=["POST"])
@auth.resource(scopes={"notes:read": "Read your notes"})
def mcp(): ...
"""
INLINE = {"AUTH_CHECK": "inline"}


def package(project_root: Path, output: Path) -> Path:
    """Run `chalice package`, and return the path of its zip."""
    _run([str(Path(sys.executable).with_name("chalice")), "package", str(output)], project_root)
    return output / "deployment.zip"


def check_out_sample(commit: str, scratch: Path) -> Path:
    """The sample app as that commit's own tools make it, with that commit's requirements."""
    archive_path, source, root = scratch / "commit.zip", scratch / "commit", scratch / "old-sample"
    _run(["git", "archive", f"--output={archive_path}", "--end-of-options", commit], sample.SOURCE)
    with ZipFile(archive_path) as archive:
        archive.extractall(source)
    script = "import pathlib, sys, tools.sample; tools.sample.copy_to(pathlib.Path(sys.argv[1]))"
    _run([sys.executable, "-c", script, str(root)], source)
    return root


def unpack(zip_path: Path, root: Path) -> Build:
    with ZipFile(zip_path) as archive:
        archive.extractall(root)
    return Build(root)


def unpack_variants(zip_path: Path, scratch: Path) -> Builds:
    template = unpack(zip_path, scratch / "template")

    plain = scratch / "plain"
    with ZipFile(zip_path) as archive:
        without_bytecode = [name for name in archive.namelist() if not name.endswith(".pyc")]
        archive.extractall(plain, without_bytecode)
    shutil.copy(Path(__file__).with_name("plain_app.py"), plain / "trimmed.py")
    # One app.py serves all of a plain build's functions, so each imports what any of them needs.
    (plain / "app.py").write_text("import bcrypt, idna, zxcvbn\nfrom trimmed import *\n")

    eager = shutil.copytree(template.root, scratch / "eager")
    _append(eager / "chalicelib/auth/cold_start/deferred_imports.py", "MODULES.clear()\n")
    everything = shutil.copytree(template.root, scratch / "everything")
    _append(everything / "app.py", EVERYTHING_IN_CODE)

    return Builds(
        template=template,
        plain=Build(plain, {"authorizer": "app.authorizer", "api_handler": "app.app"}),
        trimmed=Build(plain, {"authorizer": "trimmed.authorizer", "api_handler": "trimmed.app"}),
        every_feature=Build(everything, variables=EVERYTHING),
        eager_imports=Build(eager),
        inline=Build(template.root, variables=INLINE),
    )


def _append(module: Path, code: str) -> None:
    module.write_text(module.read_text("utf-8") + code, "utf-8")
    py_compile.compile(str(module), doraise=True)


def _run(command: list[str], directory: Path) -> None:
    process = subprocess.run(command, cwd=directory, capture_output=True, text=True)
    if process.returncode:
        raise ToolError(f"`{' '.join(command)}` failed:\n{process.stdout}{process.stderr}")
