"""Talking to the operator. All of it goes to standard error: standard output is for JSON."""

import getpass
import sys
import traceback

from botocore.exceptions import BotoCoreError, ClientError

from chalicelib.auth.base.errors import AuthError
from chalicelib.auth.base.settings import SettingsError
from chalicelib.auth.store.aws import AwsError

from ..project import ToolError

_DEPLOYED = "Is the stage deployed in this account and region?"
_CREDENTIALS = "Set AWS_PROFILE, or sign in to AWS again."
_HINTS = {
    "AccessDenied": "Your AWS identity lacks that permission. The docs list those it needs.",
    "Credential": _CREDENTIALS,
    "InvalidClientTokenId": _CREDENTIALS,
    "Login": _CREDENTIALS,
    "NoRegion": "Set AWS_DEFAULT_REGION, or a region in your AWS profile.",
    "NonExistentQueue": _DEPLOYED,
    "NotFoundException": _DEPLOYED,
    "ProfileNotFound": _CREDENTIALS,
    "QueueDoesNotExist": _DEPLOYED,
    "ProxyConnection": "Check HTTPS_PROXY.",
    "SSLError": "Behind a proxy that opens TLS, set AWS_CA_BUNDLE to its certificate.",
    "Token": _CREDENTIALS,
    "UnrecognizedClient": _CREDENTIALS,
}


def print_status(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def confirm(what: str, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise ToolError(f"{what} Add --yes to go ahead. Nothing was changed.")
    print(f"{what} Type yes to go ahead: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() != "yes":
        raise ToolError("Nothing was changed.")


def read_password() -> str:
    if not sys.stdin.isatty():
        try:
            password = sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise ToolError("The password on standard input is not UTF-8.") from None
        if not password:
            raise ToolError("There is no password on standard input. Or use --no-password.")
        return password
    password = getpass.getpass("Password: ", sys.stderr)
    if password != getpass.getpass("Again: ", sys.stderr):
        raise ToolError("The two passwords differ.")
    return password


def read_secret(what: str, many_lines: bool = False) -> str:
    if sys.stdin.isatty() and not many_lines:
        secret = getpass.getpass(f"{what}: ", sys.stderr).strip()
    else:
        secret = sys.stdin.buffer.read().decode("utf-8-sig", "replace").strip()
    if not secret or not (many_lines or (secret.isascii() and secret.isprintable())):
        raise ToolError(f"Give the {what.lower()} on standard input, and nothing else.")
    return secret


def explain(error: BaseException) -> str:
    """Shows only our own error messages. A library's message could quote a hash or a key."""
    if isinstance(error, AwsError):
        return _aws_failure(error.action, error.aws_code)
    if isinstance(error, ClientError):
        return _aws_failure(error.operation_name, error.response["Error"].get("Code", ""))
    if isinstance(error, BotoCoreError):
        return _aws_failure("A call to AWS", type(error).__name__)
    if isinstance(error, ToolError | AuthError | SettingsError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {frame.name}, at {frame.filename}:{frame.lineno}."


def _aws_failure(call: str, code: str) -> str:
    hint = next((f" {hint}" for part, hint in _HINTS.items() if part in code), "")
    return f"{call} failed with {code}.{hint}"
