"""`make init NAME=shop`: rename the app. Everything on AWS takes its name from this one."""

import argparse
import sys

from . import naming, project
from .deployment import chalice_record
from .project import ROOT, ToolError


def main() -> None:
    parser = argparse.ArgumentParser(prog="make init", description=__doc__)
    parser.add_argument("name")
    try:
        rename(parser.parse_args().name)
    except ToolError as error:
        sys.exit(str(error))


def rename(name: str) -> None:
    """Changes only the app's own files, so that later fixes to the starter merge cleanly."""
    if problem := naming.problem(name, project.stages()):
        raise ToolError(problem)
    if stages := sorted(path.stem for path in chalice_record.FOLDER.glob("*.json")):
        raise ToolError(
            f"These stages are deployed, or have kept data: {', '.join(stages)}. A new name would "
            f"leave all that behind. First: make destroy STAGE={stages[0]} DELETE_DATA=yes"
        )

    texts = {}
    for file in naming.PLACES:
        text = naming.renamed(file, (ROOT / file).read_text("utf-8"), name)
        if text is None:
            raise ToolError(f"Found no app_name in quotes in {file}. Nothing was changed.")
        texts[ROOT / file] = text

    for path, text in texts.items():
        if text != path.read_text("utf-8"):
            path.write_text(text, "utf-8")
            print(f"Changed {path.relative_to(ROOT)}")
    print(f"The app is called {name}. Next: make dev, or make deploy")


if __name__ == "__main__":
    main()
