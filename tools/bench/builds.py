"""The builds whose cold starts are compared, each unpacked as Lambda would."""

import py_compile
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZipFile

from chalicelib.auth.http.chalice_internals import HANDLERS

from .. import project
from ..project import ToolError


@dataclass(frozen=True)
class Build:
    root: Path
    handlers: dict[str, str]  # by function
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def dpop(self) -> bool:
        return self.variables.get("AUTH_TRANSPORT") == "dpop"


# AUTH_MFA=required and the breach check load nothing at a start, and the first would bar our user.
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
# The rest of it is turned on in app.py.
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


def package(scratch: Path) -> Path:
    """The zip that `chalice package` makes."""
    command = [str(Path(sys.executable).with_name("chalice")), "package", str(scratch / "package")]
    done = subprocess.run(command, cwd=project.ROOT, capture_output=True, text=True)
    if done.returncode:
        raise ToolError(f"`chalice package` failed:\n{done.stdout}{done.stderr}")
    return scratch / "package" / "deployment.zip"


def unpack(zip_path: Path, scratch: Path) -> list[Build]:
    """Ours; the plain one and the trimmed one, which are the same files, less bytecode, with
    another app; ours with everything on; and ours with no import put off.
    """
    ours, plain = scratch / "ours", scratch / "plain"
    with ZipFile(zip_path) as archive:
        archive.extractall(ours)
        archive.extractall(plain, [name for name in archive.namelist() if name[-4:] != ".pyc"])
    shutil.copy(Path(__file__).with_name("plain_app.py"), plain / "trimmed.py")
    # One app.py serves all of a plain build's functions, so each imports what any of them needs.
    (plain / "app.py").write_text("import bcrypt, idna, zxcvbn\nfrom trimmed import *\n")
    eager = shutil.copytree(ours, scratch / "eager")
    put_off = eager / "chalicelib/auth/cold_start/deferred_imports.py"
    put_off.write_text(put_off.read_text() + "MODULES.clear()\n")
    everything = shutil.copytree(ours, scratch / "everything")
    app = everything / "app.py"
    app.write_text(app.read_text() + EVERYTHING_IN_CODE)
    for changed in put_off, app:
        py_compile.compile(str(changed), doraise=True)
    handlers = {"authorizer": f"{HANDLERS}.authorizer", "api_handler": "app.app"}
    return [
        Build(ours, handlers),
        Build(plain, {"authorizer": "app.authorizer", "api_handler": "app.app"}),
        Build(plain, {"authorizer": "trimmed.authorizer", "api_handler": "trimmed.app"}),
        Build(everything, handlers, EVERYTHING),
        Build(eager, handlers),
    ]
