"""What lies between botocore and moto in these tests.

It sits below botocore's retries, so it sees each attempt and can hold or fail it. It enters moto
without a socket, so no real time-out can fire however busy the machine is.
"""

import json
from dataclasses import dataclass

from botocore.awsrequest import AWSResponse
from botocore.handlers import BUILTIN_HANDLERS
from moto.core.botocore_stubber import MockRawResponse

from tests.template import in_process_moto


def writes(operation):
    return not operation.startswith(("Get", "BatchGet", "Query", "Scan"))


@dataclass
class Attempt:
    service: str
    operation: str
    params: dict
    request: object

    @property
    def writes(self):
        return writes(self.operation)

    def answer(self, status, headers, body):
        return AWSResponse(self.request.url, status, headers, MockRawResponse(body))


class Wire:
    plugged_in = None

    def __init__(self):
        self.intercept = None  # a function of an Attempt, to be called instead of `deliver`
        self.landed = []  # the operation of each write that has been accepted
        self.jobs = []  # the bodies that SQS has accepted
        self.mail = []  # (address, text) of what SES has accepted

    def deliver(self, attempt):
        response = in_process_moto.answer(attempt.service, attempt.operation, attempt.request)
        status = response.status_code
        if status == 200 and attempt.writes:
            self.landed.append(attempt.operation)
        if status == 200 and attempt.operation == "SendMessage":
            self.jobs.append(attempt.params["MessageBody"])
        if status == 200 and attempt.operation == "SendEmail":
            text = attempt.params["Content"]["Simple"]["Body"]["Text"]["Data"]
            self.mail.append((attempt.params["Destination"]["ToAddresses"][0], text))
        return response


def _send(request, event_name, **_):
    _, service, operation = event_name.split(".")
    wire = Wire.plugged_in
    if wire is None or service not in in_process_moto.MOTO:
        return None
    return (wire.intercept or wire.deliver)(
        Attempt(service, operation, json.loads(request.body), request)
    )


BUILTIN_HANDLERS.append(("before-send", _send))
