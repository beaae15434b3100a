"""Where moto lacks something that AWS has, or allows something that AWS refuses."""

import json
from functools import cache
from typing import Any

from moto.dynamodb.exceptions import MockValidationException
from moto.dynamodb.models import DynamoDBBackend
from moto.dynamodb.responses import DynamoHandler
from moto.moto_server import werkzeug_app
from moto.s3.models import FakeBucket
from moto.secretsmanager.models import SecretsManagerBackend
from moto.sesv2.responses import SESV2Response

from . import chalice_deploy, event_capture, performance

MAX_KEY_BYTES = {"pk": 2048, "sk": 1024}
REMEMBERED_TRANSACTIONS = 10_000


@cache
def install() -> None:
    # Or any page open in the developer's browser could read the table.
    setattr(werkzeug_app, "DISABLE_GLOBAL_CORS", True)  # noqa: B010 - not exported to mypy
    _refuse_long_keys()
    _make_transactions_idempotent()
    _keep_both_parts_of_a_mail()
    _configure_buckets()
    _follow_the_current_version()
    chalice_deploy.install()
    event_capture.install()
    performance.install()


def _refuse_long_keys() -> None:
    get_item = DynamoDBBackend.get_item

    def strict(self: Any, table_name: str, keys: dict[str, Any], *more: Any, **named: Any) -> Any:
        for name, most in MAX_KEY_BYTES.items():
            if len(keys.get(name, {}).get("S", "").encode()) > most:
                raise MockValidationException(f"The key {name} is larger than {most} bytes.")
        return get_item(self, table_name, keys, *more, **named)

    DynamoDBBackend.get_item = strict  # type: ignore[method-assign]


def _follow_the_current_version() -> None:
    """A read or a write that names no version means the one labelled AWSCURRENT. moto goes by the
    last that was written with that label, wherever the label has moved since.
    """
    move = SecretsManagerBackend.update_secret_version_stage

    def following(self: Any, secret_id: str, *more: Any, **named: Any) -> Any:
        answer, secret = move(self, secret_id, *more, **named), self.secrets[secret_id]
        for version_id, version in secret.versions.items():
            if "AWSCURRENT" in version["version_stages"]:
                secret.default_version_id = version_id
        return answer

    SecretsManagerBackend.update_secret_version_stage = following  # type: ignore[method-assign]


def _keep_both_parts_of_a_mail() -> None:
    """moto keeps only the HTML of one that has both."""
    send = SESV2Response.send_email

    def keeping(self: Any) -> str:
        answer: str = send(self)
        parts = json.loads(self.body)["Content"].get("Simple", {}).get("Body", {})
        if "Html" in parts:
            sent = self.sesv2_backend.core_backend.sent_messages[-1]
            sent.html, sent.body = parts["Html"]["Data"], parts.get("Text", parts["Html"])["Data"]
        return answer

    SESV2Response.send_email = keeping  # type: ignore[method-assign]


def _configure_buckets() -> None:
    """moto's CloudFormation leaves out a bucket's CORS rules and its versioning."""
    create = FakeBucket.create_from_cloudformation_json

    def configured(_: Any, name: str, resource: Any, *more: Any, **named: Any) -> Any:
        bucket, properties = create(name, resource, *more, **named), resource["Properties"]
        bucket.versioning_status = properties.get("VersioningConfiguration", {}).get("Status")
        rules = [
            {
                "AllowedMethod": rule["AllowedMethods"],
                "AllowedOrigin": rule["AllowedOrigins"],
                "AllowedHeader": rule.get("AllowedHeaders", []),
                "ExposeHeader": rule.get("ExposedHeaders", []),
            }
            | ({"MaxAgeSeconds": str(rule["MaxAge"])} if "MaxAge" in rule else {})
            for rule in properties.get("CorsConfiguration", {}).get("CorsRules", [])
        ]
        bucket.set_cors(rules)
        return bucket

    FakeBucket.create_from_cloudformation_json = classmethod(configured)  # type: ignore[method-assign, assignment]


def _make_transactions_idempotent() -> None:
    """DynamoDB answers a repeated ClientRequestToken with success, and does nothing."""
    transact = DynamoHandler.transact_write_items

    def once(self: Any) -> Any:
        answers = vars(self.dynamodb_backend).setdefault("answered_transactions", {})
        token = self.body["ClientRequestToken"]
        if token not in answers:
            answers[token] = transact(self)
            if len(answers) > REMEMBERED_TRANSACTIONS:
                del answers[next(iter(answers))]
        return answers[token]

    DynamoHandler.transact_write_items = once  # type: ignore[method-assign]
