"""Sign-in on AWS Lambda that you own: start a Chalice project with it, or add it to one."""

import argparse
import sys
from pathlib import Path

from . import Refusal
from .add import add
from .new import new
from .release import ARCHIVE, Release
from .upgrade import upgrade

AGAIN = "Nothing of yours is lost, and the same command can be run again."


def main() -> None:
    run(Release.load(Path(__file__).with_name(ARCHIVE)), sys.argv[1:])


def run(release: Release, arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="chalice-auth", description=__doc__)
    parser.add_argument("--version", action="version", version=f"%(prog)s {release.summary}")
    commands = parser.add_subparsers(dest="command", required=True)
    making = commands.add_parser("new", help="make a project in the folder NAME")
    making.add_argument("name", metavar="NAME", help="lower-case letters, digits and hyphens")
    commands.add_parser("add", help="add the starter to the Chalice app in this folder")
    commands.add_parser("upgrade", help="bring the starter's files up to this release")
    asked = parser.parse_args(arguments)
    try:
        if asked.command == "new":
            print(new(Path.cwd(), release, asked.name))
        else:
            print({"add": add, "upgrade": upgrade}[asked.command](Path.cwd(), release))
    except Refusal as refusal:
        sys.exit(str(refusal))
    except OSError as error:
        sys.exit(f"Stopped: {error}. {AGAIN}")
    except KeyboardInterrupt:
        sys.exit(f"Stopped. {AGAIN}")
