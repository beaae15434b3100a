"""The command line. A command is a function of the stage and its options that returns JSON."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

from .. import project, version
from . import importer, stage
from .commands import clients, doctor, export, keys, orgs, providers, smoke, users
from .importer import account_fields
from .importer.columns import cell_values
from .terminal import explain, print_status

Parser = argparse.ArgumentParser


def main(argv: Sequence[str]) -> int:
    options = _parse(argv)
    run = options.pop("run")
    stage_name = options.pop("stage", None)
    port = options.pop("port", None)
    reason = options.pop("reason", "")
    try:
        # The security log, and whatever the app's hooks print, must not mix with the JSON.
        stage_context = stage.enter(stage_name, port, reason) if stage_name else nullcontext()
        with redirect_stdout(sys.stderr), stage_context as current_stage:
            result = run(current_stage, **options)
    except KeyboardInterrupt:
        print_status("\nInterrupted.")
        return 130
    except Exception as error:
        print_status(f"authctl: {explain(error)}")
        return 1
    print(json.dumps(result, indent=2))
    return 0 if result.get("ok", True) else 1


def _parse(argv: Sequence[str]) -> dict[str, Any]:
    parser = _parser()
    parsed, extra = parser.parse_known_args(argv)
    options = vars(parsed)
    if extra:
        # argparse would print all the extra arguments, and one of them may be a password.
        flags = [word.partition("=")[0] for word in extra if word.startswith("--")]
        parser.error(f"unknown option {flags[0]}" if flags else "too many arguments")
    if not options.get("stage") and options["run"] is not smoke.smoke:
        parser.error("--stage is required: local, or a stage of .chalice/config.json")
    if "port" in options and options.get("stage") != stage.LOCAL:
        parser.error("--port goes with --stage local")
    return options


def _parser() -> Parser:
    parser = Parser(
        prog="authctl",
        description="Operate a stage. Results are JSON. docs/operating.md has the details.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=version.held(project.ROOT))
    _add_stage(parser)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    _add_users(_add_group(commands, "users", "create, inspect and change accounts"))
    _add_orgs(_add_group(commands, "orgs", "organisations and their members"))
    _add_keys(_add_group(commands, "keys", "list, rotate and replace the keys"))
    _add_providers(_add_group(commands, "providers", "let users sign in with Google and others"))
    _add_clients(_add_group(commands, "clients", "your own apps that sign in through OpenID"))
    _add_import_and_export(commands)
    _add_command(commands, "doctor", doctor.doctor, "name what is missing or wrong, and the fix")

    command = _add_command(commands, "smoke", smoke.smoke, "try a running deployment over HTTP")
    command.add_argument("url", metavar="URL", help="the API's base, with its prefix if any")
    command.add_argument(
        "--wait",
        type=int,
        default=smoke.WAIT_SECONDS,
        metavar="SECONDS",
        help="how long a new deployment may take to answer (default: %(default)s)",
    )
    return parser


def _add_users(commands: Any) -> None:
    command = _add_command(
        commands, "create", users.create, "make an account; asks for its password"
    )
    command.add_argument("email", metavar="ADDRESS")
    command.add_argument(
        "--scope", action="append", default=[], dest="scopes", metavar="SCOPE", help="repeatable"
    )
    _add_profile_options(command)
    command.add_argument("--data", default="{}", metavar="JSON", help="what only the app writes")
    command.add_argument("--consents", default="{}", metavar="JSON", help="as `show` gives them")
    _add_flag(command, "--verified", "count the address as verified, and mail no link")
    _add_flag(command, "--no-password", "leave it without one; follow with send-reset")

    command = _add_command(
        commands, "invite", users.invite, "make an account, and mail it a link to begin"
    )
    command.add_argument("email", metavar="ADDRESS")
    _add_profile_options(command)

    command = _add_command(commands, "list", users.list_all, "every account")
    command.add_argument("--scope", help="only those who have it")

    def on_user(name: str, run: Callable[..., Any], summary: str) -> Parser:
        command = _add_command(commands, name, run, summary)
        command.add_argument("user", metavar="USER", help="an address or an id")
        return command

    on_user("show", users.show, "an account, with its sessions and API keys")
    on_user("history", users.history, "what has changed in 90 days, and who did it")
    on_user("disable", users.disable, "end its sessions and refuse its password and API keys")
    on_user("enable", users.enable, "undo disable")
    for command in (
        on_user("grant", users.grant, "add scopes, from its next token"),
        on_user("remove-scopes", users.remove_scopes, "take scopes away at once"),
    ):
        command.add_argument("scopes", nargs="+", metavar="SCOPE")
    command = on_user("set-details", users.set_details, "replace its details")
    command.add_argument("details", metavar="JSON")
    command = on_user("set-data", users.set_data, "replace what only the app writes")
    command.add_argument("data", metavar="JSON")
    command = on_user("set-language", users.set_language, "one of AUTH_LANGUAGES")
    command.add_argument("language", metavar="LANG")
    on_user("send-reset", users.send_reset, "mail it a link to set a password")
    on_user("end-sessions", users.end_sessions, "sign it out everywhere")
    command = on_user("set-email", users.set_email, "give it another address, as verified")
    command.add_argument("email", metavar="ADDRESS")
    _add_yes_flag(command)
    summary = "for a stolen account: remove its password, factors, sessions and API keys"
    _add_yes_flag(on_user("revoke-credentials", users.revoke_credentials, summary))
    summary = "for a lost phone: remove its second factors and end its sessions"
    _add_yes_flag(on_user("reset-mfa", users.reset_mfa, summary))
    _add_yes_flag(on_user("delete", users.delete, "delete it for good"))


def _add_orgs(commands: Any) -> None:
    def on_org(name: str, run: Callable[..., Any], summary: str) -> Parser:
        command = _add_command(commands, name, run, summary)
        command.add_argument("org", metavar="ORG", help="its id")
        return command

    _add_command(commands, "list", orgs.list_all, "every organisation")
    on_org("show", orgs.show, "one, with its members and invitations")
    on_org("history", orgs.history, "its audit log for the last 90 days")
    command = _add_command(commands, "create", orgs.create, "make one")
    command.add_argument("name", metavar="NAME")
    command.add_argument("--owner", required=True, metavar="USER", help="an address or an id")
    command = on_org("set", orgs.change, "rename it, or change its need for a second factor")
    command.add_argument("--name")
    command.add_argument("--require-mfa", choices=["yes", "no"])
    command = on_org("add-member", orgs.add_member, "add someone, or change their role")
    command.add_argument("user", metavar="USER")
    command.add_argument("role", metavar="ROLE", help="owner, admin or one of the app's")
    on_org("remove-member", orgs.remove_member, "from their next request").add_argument(
        "user", metavar="USER"
    )
    _add_yes_flag(on_org("delete", orgs.delete, "delete it for good, or finish deleting it"))


def _add_profile_options(command: Parser) -> None:
    command.add_argument("--details", default="{}", metavar="JSON", help="an object of 2 KiB")
    command.add_argument("--language", metavar="LANG", help="one of AUTH_LANGUAGES")


def _add_keys(commands: Any) -> None:
    _add_command(commands, "list", keys.list_all, "each key and its state")
    _add_command(commands, "rotate", keys.rotate, "start a rotation now; signs nobody out")
    _add_yes_flag(
        _add_command(commands, "replace", keys.replace, "after a leak: end every token and session")
    )
    _add_command(commands, "reseal", keys.reseal, "put authenticator apps' seeds under a new key")


def _add_providers(commands: Any) -> None:
    summary = "add or replace one; reads its client secret from standard input"
    command = _add_command(commands, "add", providers.add, summary)
    command.add_argument(
        "name", metavar="NAME", help="google, microsoft, apple, github, linkedin, slack or yours"
    )
    command.add_argument("--client-id", required=True, metavar="ID", help="what it calls us")
    command.add_argument(
        "--issuer", metavar="URL", help="those six need none, except for one Entra tenant"
    )
    command.add_argument("--label", metavar="TEXT", help="its button says: Continue with TEXT")
    _add_flag(command, "--trust-email", "connect it at once to the account with the same address")
    command.add_argument(
        "--domain",
        action="extend",
        nargs="+",
        default=[],
        dest="domains",
        metavar="DOMAIN",
        help="only addresses there may use it",
    )
    _add_flag(command, "--exclusive", "and those have no other way in")
    command.add_argument("--email-claim", default="email", metavar="NAME", help="such as upn")
    command.add_argument(
        "--audience",
        action="extend",
        nargs="+",
        default=[],
        dest="audiences",
        metavar="ID",
        help="further audiences to accept, such as a mobile app's",
    )
    _add_flag(command, "--no-button", "leave it off the sign-in page")
    for name in ("--team-id", "--key-id"):
        command.add_argument(name, default="", metavar="ID", help="for apple")
    _add_command(commands, "list", providers.list_all, "each one, with its callback URL")
    _add_command(commands, "remove", providers.remove, "stop offering it").add_argument(
        "name", metavar="NAME"
    )


def _add_clients(commands: Any) -> None:
    command = _add_command(commands, "add", clients.add, "add or replace one")
    command.add_argument("client_id", metavar="ID")
    for name, summary in {
        "redirect": "where codes may go",
        "logout": "where a logout may end",
    }.items():
        command.add_argument(
            f"--{name}-uri",
            action="extend",
            nargs="+",
            default=[],
            required=name == "redirect",
            dest=f"{name}_uris",
            metavar="URI",
            help=summary,
        )
    command.add_argument("--name", metavar="TEXT", help="what users see in their session list")
    command.add_argument("--scope", action="extend", nargs="*", dest="scopes", help="only these")
    _add_flag(command, "--confidential", "it runs on a server; prints its secret, once")
    _add_flag(command, "--bearer", "let a public client do without DPoP")
    _add_flag(command, "--third-party", "not yours: it asks each user, and gets only a resource")
    _add_flag(command, "--no-pkce", "let a confidential client leave PKCE out")
    _add_flag(command, "--unverified-email", "tell it addresses that nobody has verified")
    _add_command(commands, "list", clients.list_all, "each one")
    command = _add_command(commands, "remove", clients.remove, "stop it signing in and refreshing")
    command.add_argument("client_id", metavar="ID")


def _add_import_and_export(commands: Any) -> None:
    command = _add_command(
        commands,
        "import",
        importer.import_users,
        "add users from an export of ours or another system's",
    )
    command.add_argument("file", type=Path, metavar="FILE")
    _add_flag(command, "--dry-run", "report what would happen, and change nothing")
    optional = [name for name in account_fields.NAMES if name != "email"]
    command.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="FIELD",
        help=f"leave a column unread, or one of {', '.join(optional)} (repeatable)",
    )
    command.add_argument("--hash-config", type=Path, metavar="FILE", help="Firebase's parameters")
    command.add_argument("--encoding", help="the file's, if it is a code page such as cp1252")
    command.add_argument("--dates", choices=cell_values.DATE_ORDERS, help="how to read 01/02/2024")
    _add_flag(
        command, "--overwrite", "set accounts that differ back to the file, and sign them out"
    )
    command.add_argument(
        "--org",
        action="append",
        default=[],
        dest="org_ids",
        metavar="ID",
        help="bring back this organisation's members, even if they were removed (repeatable)",
    )
    command.add_argument(
        "--member",
        action="append",
        default=[],
        dest="members",
        metavar="USER",
        help="with --org: restore only this user's membership, and skip other rows (repeatable)",
    )
    _add_flag(command, "--no-hooks", "do not call the app's after_registration hooks")
    _add_yes_flag(command)

    command = _add_command(commands, "export", export.export_users, "write all users, with hashes")
    command.add_argument("file", type=Path, metavar="FILE", help="ends in .jsonl or .csv")
    command.add_argument("--table", metavar="NAME", help="read this table, such as a restored one")
    _add_yes_flag(command)


def _reason(text: str) -> str:
    if len(text) > 500 or not text.isprintable():
        raise argparse.ArgumentTypeError("at most 500 characters, on one line")
    return text


def _add_flag(parser: Parser, name: str, summary: str) -> None:
    parser.add_argument(name, action="store_true", help=summary)


def _add_yes_flag(parser: Parser) -> None:
    _add_flag(parser, "--yes", "do not ask first")


def _add_group(commands: Any, name: str, summary: str) -> Any:
    return _add_command(commands, name, None, summary).add_subparsers(
        metavar="ACTION", required=True
    )


def _add_command(commands: Any, name: str, run: Callable[..., Any] | None, summary: str) -> Parser:
    parser: Parser = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    )
    _add_stage(parser)
    if run:
        parser.set_defaults(run=run)
    return parser


def _add_stage(parser: Parser) -> None:
    """Accept these options at every level of the command.

    They have no default, so that a subcommand cannot overwrite a value that was given before it.
    """
    parser.add_argument(
        "--stage",
        default=argparse.SUPPRESS,
        help="a stage of .chalice/config.json, on AWS; or local, for `make dev`",
    )
    parser.add_argument(
        "--reason",
        type=_reason,
        default=argparse.SUPPRESS,
        help="why, for the history of each account that is changed",
    )
    parser.add_argument(
        "--port", type=int, default=argparse.SUPPRESS, help="which `make dev`, if several run"
    )
