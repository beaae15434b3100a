"""The entry point of `chalice-auth`: parses the arguments, runs a subcommand and prints errors."""

import argparse
import sys
from pathlib import Path

from . import CommandError
from .commands.add import add
from .commands.new import new
from .commands.upgrade import upgrade
from .release import ARCHIVE_NAME, Release

DESCRIPTION = (
    "Sign-in on AWS Lambda that you own: start a Chalice project with it, or add it to one."
)
SAFE_TO_RETRY = "Nothing of yours is lost, and the same command can be run again."


def main() -> None:
    run(Release.from_zip(Path(__file__).with_name(ARCHIVE_NAME)), sys.argv[1:])


def run(release: Release, arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="chalice-auth", description=DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"%(prog)s {release.manifest}")
    commands = parser.add_subparsers(dest="command", required=True)
    new_parser = commands.add_parser("new", help="make a project in the folder NAME")
    new_parser.add_argument("name", metavar="NAME", help="lower-case letters, digits and hyphens")
    commands.add_parser("add", help="add the starter to the Chalice app in this folder")
    commands.add_parser("upgrade", help="bring the starter's files up to this release")
    options = parser.parse_args(arguments)
    try:
        if options.command == "new":
            print(new(Path.cwd(), release, options.name))
        elif options.command == "add":
            print(add(Path.cwd(), release))
        else:
            print(upgrade(Path.cwd(), release))
    except CommandError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"Stopped: {error}. {SAFE_TO_RETRY}")
    except KeyboardInterrupt:
        sys.exit(f"Stopped. {SAFE_TO_RETRY}")
