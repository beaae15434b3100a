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

from . import (
    chalice_deploy,
    cloudformation_types,  # noqa: F401 - importing registers the resource types
    event_capture,
    performance,
)

MAX_KEY_BYTES = {"pk": 2048, "sk": 1024}
REMEMBERED_TRANSACTIONS = 10_000


@cache
def install() -> None:
    # Otherwise moto's CORS headers would let any page in the developer's browser read the table.
    setattr(werkzeug_app, "DISABLE_GLOBAL_CORS", True)  # noqa: B010 - not exported to mypy
    _refuse_long_keys()
    _make_transactions_idempotent()
    _keep_text_and_html_parts()
    _configure_buckets()
    _follow_the_current_version()
    chalice_deploy.install()
    event_capture.install()
    performance.install()


def _refuse_long_keys() -> None:
    get_item = DynamoDBBackend.get_item

    def strict(self: Any, table_name: str, keys: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        for name, max_bytes in MAX_KEY_BYTES.items():
            if len(keys.get(name, {}).get("S", "").encode()) > max_bytes:
                raise MockValidationException(f"The key {name} is larger than {max_bytes} bytes.")
        return get_item(self, table_name, keys, *args, **kwargs)

    DynamoDBBackend.get_item = strict  # type: ignore[method-assign]


def _follow_the_current_version() -> None:
    """A call that names no secret version means the version labelled AWSCURRENT.

    moto uses the last version that was written with that label, even if the label has since moved.
    """
    move = SecretsManagerBackend.update_secret_version_stage

    def following(self: Any, secret_id: str, *args: Any, **kwargs: Any) -> Any:
        response, secret = move(self, secret_id, *args, **kwargs), self.secrets[secret_id]
        for version_id, version in secret.versions.items():
            if "AWSCURRENT" in version["version_stages"]:
                secret.default_version_id = version_id
        return response

    SecretsManagerBackend.update_secret_version_stage = following  # type: ignore[method-assign]


def _keep_text_and_html_parts() -> None:
    """If an email has both a text part and an HTML part, moto keeps only the HTML."""
    send = SESV2Response.send_email

    def keeping(self: Any) -> str:
        response: str = send(self)
        parts = json.loads(self.body)["Content"].get("Simple", {}).get("Body", {})
        if "Html" in parts:
            sent = self.sesv2_backend.core_backend.sent_messages[-1]
            sent.html, sent.body = parts["Html"]["Data"], parts.get("Text", parts["Html"])["Data"]
        return response

    SESV2Response.send_email = keeping  # type: ignore[method-assign]


def _configure_buckets() -> None:
    """moto's CloudFormation leaves out a bucket's CORS rules and its versioning."""
    create = FakeBucket.create_from_cloudformation_json

    def configured(_: Any, name: str, resource: Any, *args: Any, **kwargs: Any) -> Any:
        bucket, properties = create(name, resource, *args, **kwargs), resource["Properties"]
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
        responses = vars(self.dynamodb_backend).setdefault("answered_transactions", {})
        token = self.body["ClientRequestToken"]
        if token not in responses:
            responses[token] = transact(self)
            if len(responses) > REMEMBERED_TRANSACTIONS:
                del responses[next(iter(responses))]
        return responses[token]

    DynamoHandler.transact_write_items = once  # type: ignore[method-assign]
