"""A sample project without any user's changes, for the starter's own tests and benchmarks."""

import shutil
from pathlib import Path

HERE = Path(__file__).parent
SOURCE = HERE.parents[1]

OURS = [
    *("Makefile", "pyproject.toml", "chalicelib/__init__.py", "chalicelib/auth", "chalicelib/web"),
    *("tools", "tests/__init__.py", "tests/conftest.py", "tests/harness.py", "tests/passkey.py"),
    "tests/outside_app.py",
    *(f"infra/{name}.yaml" for name in ("data", "alarms", "front-door")),
    *(f".chalice/policy-{name}.json" for name in ("api", "authorizer", "mailer", "key-rotation")),
    *(f".chalice/policy-users{name}.json" for name in ("", "-change", "-scan")),
]
PACKAGES = {
    *("argon2-cffi", "argon2-cffi-bindings", "aws-xray-sdk", "bcrypt", "boto3", "botocore", "cffi"),
    *("cryptography", "idna", "jmespath", "pycparser", "PyJWT", "python-dateutil", "s3transfer"),
    *("tzdata", "urllib3", "wrapt", "zxcvbn", "fido2", "segno", "babel"),
}


def copy_to(root: Path) -> Path:
    for name in OURS:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if (SOURCE / name).is_dir():
            shutil.copytree(SOURCE / name, root / name)  # with its bytecode, which stays valid
        else:
            shutil.copy(SOURCE / name, root / name)
    shutil.copy(HERE / "app.py", root)
    shutil.copy(HERE / "config.json", root / ".chalice")
    lines = (SOURCE / "requirements.txt").read_text("utf-8").splitlines()
    pinned = [f"{line}\n" for line in lines if line.partition("==")[0] in PACKAGES]
    (root / "requirements.txt").write_text("".join(pinned), "utf-8")
    return root
