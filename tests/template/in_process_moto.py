"""Giving botocore's request to this process's moto, without a socket."""

import json

from botocore import xform_name
from botocore.awsrequest import AWSResponse, create_request_object
from botocore.parsers import create_parser
from moto.core.botocore_stubber import MockRawResponse
from moto.core.exceptions import ServiceException
from moto.core.request import normalize_request
from moto.core.responses import ActionResult
from moto.dynamodb.responses import DynamoHandler
from moto.secretsmanager.responses import SecretsManagerResponse
from moto.sesv2.responses import SESV2Response
from moto.sqs.responses import SQSResponse
from werkzeug.exceptions import HTTPException

from tools.local.aws_account import ACCOUNT, REGION

MOTO = {
    "dynamodb": DynamoHandler,
    "secrets-manager": SecretsManagerResponse,
    "sesv2": SESV2Response,
    "sqs": SQSResponse,
}
ON_ITEMS = {"GetItem", "PutItem", "UpdateItem", "DeleteItem", "Query", "Scan", "TransactWriteItems"}


def answer(service, operation, request):
    """The response to one attempt, which botocore has made ready to send."""
    if is_plain(service, operation, request.body):
        status, headers, body = _on_items(operation, request.body, lambda: request)
    else:
        given = normalize_request(request)
        status, headers, body = MOTO[service].dispatch(given, given.raw_url, given.headers)
    return _response(request.url, status, headers, body)


def result(model, params):
    """The response to a call that `is_plain`, and what botocore would have read from it."""
    status, headers, body = _on_items(
        model.name, params["body"], lambda: create_request_object(params).prepare()
    )
    response = _response(params["url"], status, headers, body)
    if status == 200 and b'{"B"' not in response.content:
        return response, json.loads(body) | {"ResponseMetadata": {"HTTPStatusCode": 200}}
    parser = create_parser("json")
    given = {"status_code": status, "headers": response.headers, "body": response.content}
    read = parser.parse(given, model.output_shape)
    if shape := model.service_model.shape_for_error_code(read.get("Error", {}).get("Code")):
        read |= parser.parse(given, shape)
    return response, read


def is_plain(service, operation, body):
    """An item without bytes is JSON already. The way to moto's handler through a WSGI request and
    botocore's model would take longer than the handler does.
    """
    on_items = service == "dynamodb" and operation in ON_ITEMS
    return on_items and b'{"B"' not in body and b'{"BS"' not in body


def _on_items(operation, body, request):
    handler = DynamoHandler()
    handler.current_account, handler.region, handler.body = ACCOUNT, REGION, json.loads(body)
    try:
        done = getattr(handler, xform_name(operation))()
    except HTTPException as refusal:
        return refusal.code, dict(refusal.get_headers()), refusal.description
    except ServiceException as refusal:
        done = ActionResult(refusal)
    else:
        try:
            fields = {name: one for name, one in (done.result or {}).items() if one is not None}
            return 200, {"Content-Type": "application/x-amz-json-1.0"}, json.dumps(fields)
        except TypeError:  # bytes, or one of moto's own objects
            pass
    handler.setup_class(normalize_request(request()))
    return handler.serialized(done)


def _response(url, status, headers, body):
    headers = {name: str(value) for name, value in headers.items()}
    return AWSResponse(url, status, headers, MockRawResponse(body))
