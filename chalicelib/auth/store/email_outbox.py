"""The two email queues (SQS) and the sending itself (SES).

Sign-in codes, links and security alerts have the urgent queue to themselves, so no backlog of bulk
email can delay them. The mailer reads both queues, each with its own share of concurrency.
"""

import json
from dataclasses import asdict, dataclass, field

from . import aws, format_versions


@dataclass(frozen=True)
class EmailJob:
    id: str
    kind: str
    to: str
    user_id: str | None  # set if the mailer is to look the account up by its id
    at: float
    ip: str
    user_agent: str
    detail: str = ""  # what an alert is about; for a code, the key under which its HMAC is stored
    # The next two are empty if the stage has only one language.
    language: str = ""  # if already decided
    accepted: str = ""  # the request's language, for an account that has none
    subject: str = ""  # of an email that the app sends itself, whose text is `detail`
    invited: bool = False  # whether the recipient may register even if registration is closed
    # For an alert that is to be written in further languages: `detail` in each of them.
    other_languages: dict[str, str] = field(default_factory=dict, hash=False)


# The format version that added each field. An empty field is left out of the message.
_FORMAT_BY_FIELD = {"detail": 2, "language": 3, "accepted": 3, "subject": 3, "invited": 4}
_FORMAT_BY_FIELD |= {"other_languages": 5}
# How SQS says that a queue is missing, or that the caller's IAM policy does not name it.
_CANNOT_USE_QUEUE = {
    *("AWS.SimpleQueueService.NonExistentQueue", "QueueDoesNotExist"),
    *("AccessDenied", "AccessDeniedException"),
}


def queue_name(namespace: str) -> str:
    """The bulk queue. Older versions put every email in it."""
    return f"{namespace}-mail"


def urgent_queue_name(namespace: str) -> str:
    return f"{namespace}-mail-urgent"


def queue_names(namespace: str) -> list[str]:
    return [urgent_queue_name(namespace), queue_name(namespace)]


class Outbox:
    def __init__(self, namespace: str, sender: str) -> None:
        self._namespace = namespace
        self._sender = sender
        self._queue_urls: dict[str, str] = {}

    def queue(self, job: EmailJob) -> None:
        try:
            self._send_message(urgent_queue_name(self._namespace), job)
        except aws.AwsError as error:
            # Late is better than never. The app's own IAM policy may name only the bulk queue,
            # and a rollback deletes the urgent one while this code is still running.
            if error.aws_code not in _CANNOT_USE_QUEUE:
                raise
            self.queue_bulk(job)

    def queue_bulk(self, job: EmailJob) -> None:
        self._send_message(queue_name(self._namespace), job)

    def read(self, body: str) -> EmailJob:
        fields = json.loads(body)
        format_versions.check("mail job", fields.pop("format"))
        return EmailJob(**fields)

    def send(self, to: str, subject: str, text: str, html: str = "") -> None:
        """Raises unless SES has accepted the email, so that the job stays in the queue."""
        parts = {"Text": text, "Html": html} if html else {"Text": text}
        content = {
            "Subject": {"Data": subject, "Charset": "UTF-8"},
            "Body": {kind: {"Data": part, "Charset": "UTF-8"} for kind, part in parts.items()},
        }
        aws.call(
            "sesv2",
            "send_email",
            FromEmailAddress=self._sender,
            Destination={"ToAddresses": [to]},
            Content={"Simple": content},
        )

    def _send_message(self, queue: str, job: EmailJob) -> None:
        fields = {
            name: value
            for name, value in asdict(job).items()
            if value or name not in _FORMAT_BY_FIELD
        }
        format = max(_FORMAT_BY_FIELD.get(name, format_versions.FIRST) for name in fields)
        body = json.dumps({"format": format, **fields})
        if queue not in self._queue_urls:
            self._queue_urls[queue] = aws.call("sqs", "get_queue_url", QueueName=queue)["QueueUrl"]
        aws.call("sqs", "send_message", QueueUrl=self._queue_urls[queue], MessageBody=body)
