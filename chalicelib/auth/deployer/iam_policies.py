"""Each function's IAM policy, from the files in .chalice/."""

import json
from pathlib import Path
from typing import Any

from ..base.settings import Settings
from .stage import FUNCTIONS

# The app's own statements for the API function, so that nobody has to edit policy-api.json.
APP_POLICY = "policy-app.json"

_CONSOLE_STATEMENT = {
    "Effect": "Allow",
    "Action": ["dynamodb:Scan"],
    "Resource": "arn:*:dynamodb:*:*:table/{{namespace}}",
}

Policy = dict[str, Any]


class PolicyError(ValueError):
    pass


def file_of(config: Any, function: str) -> Path | None:
    """None if Chalice does not manage the role, or generates the policy itself."""
    scoped = config.scope(config.chalice_stage, function)
    if not scoped.manage_iam_role or scoped.autogen_policy is not False:
        return None
    name = scoped.iam_policy_file or f"policy-{config.chalice_stage}.json"
    return Path(config.project_dir, ".chalice", name)


def read(file: Path, included_from: tuple[Path, ...] = ()) -> Policy:
    """Adds the statements of each file named in "Include", which is our own key and not IAM's."""
    try:
        document = json.loads(file.read_text("utf-8"))
    except FileNotFoundError:
        raise PolicyError(f"There is no .chalice/{file.name}.") from None
    except ValueError as error:
        raise PolicyError(f".chalice/{file.name} is not valid JSON: {error}") from None
    included = document.pop("Include", []) if isinstance(document, dict) else []
    included = [included] if isinstance(included, str) else included
    if not (isinstance(included, list) and all(isinstance(name, str) for name in included)):
        raise PolicyError(f'"Include" in .chalice/{file.name} must be a list of files beside it.')
    default: list[Policy] | None = [] if included else None
    statements = document.get("Statement", default) if isinstance(document, dict) else None
    statements = [statements] if isinstance(statements, dict) else statements
    if not isinstance(statements, list) or not all(map(_is_statement, statements)):
        raise PolicyError(
            f'.chalice/{file.name} must have a "Statement" list, each with an "Effect", an '
            '"Action" and a "Resource".'
        )
    for other in (file.parent / name for name in included):
        if other in (file, *included_from):
            raise PolicyError(f".chalice/{other.name} includes itself.")
        other_statements = _without_sids(read(other, (file, *included_from)))
        statements += [statement for statement in other_statements if statement not in statements]
    return {"Version": "2012-10-17", **document, "Statement": statements}


def complete(document: Policy, function: str, project_dir: str, settings: Settings) -> Policy:
    """The policy as it is deployed."""
    added, app_policy = [], Path(project_dir, ".chalice", APP_POLICY)
    if function == "api_handler" and app_policy.exists():
        added = _without_sids(read(app_policy))
    elif function not in FUNCTIONS:
        added = _logs_and_traces(function)
    if function == "api_handler" and settings.admin == "on":
        added = [*added, _CONSOLE_STATEMENT]
    return fill_policy(document | {"Statement": [*document["Statement"], *added]}, settings)


def fill_policy(document: Policy, settings: Settings) -> Policy:
    """Fill in the placeholders of a policy file, so that one file serves every stage."""
    sender = settings.mail_from.rpartition("<")[2].rstrip(">") or "no-sender.invalid"
    text = json.dumps(document).replace("{{namespace}}", settings.namespace)
    return dict(json.loads(text.replace("{{sender}}", sender)))


def _without_sids(document: Policy) -> list[Policy]:
    """IAM refuses duplicate Sids, and one file cannot know which Sids another uses."""
    return [
        {k: v for k, v in statement.items() if k != "Sid"} for statement in document["Statement"]
    ]


def _is_statement(statement: object) -> bool:
    needed = {"Effect"}, {"Action", "NotAction"}, {"Resource", "NotResource"}
    return isinstance(statement, dict) and all(names & statement.keys() for names in needed)


def _logs_and_traces(function: str) -> list[dict[str, Any]]:
    return [
        {
            "Effect": "Allow",
            "Action": ["logs:CreateLogStream", "logs:PutLogEvents"],
            "Resource": "arn:*:logs:*:*:log-group:/aws/lambda/{{namespace}}-" + f"{function}:*",
        },
        {
            "Effect": "Allow",
            "Action": ["xray:PutTraceSegments", "xray:PutTelemetryRecords"],
            "Resource": "*",
        },
    ]
