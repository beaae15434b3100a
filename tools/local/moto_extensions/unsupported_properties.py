"""Report the parts of infra/app.yaml that moto ignores, so that nobody thinks they are tested."""

from collections.abc import Iterator

from ... import app_stack

# The properties that have an effect locally, according to moto's source and patches.py.
SUPPORTED_PROPERTIES = {
    "AWS::DynamoDB::Table": """TableName KeySchema AttributeDefinitions GlobalSecondaryIndexes
        LocalSecondaryIndexes BillingMode ProvisionedThroughput WarmThroughput StreamSpecification
        SSESpecification DeletionProtectionEnabled Tags""",
    "AWS::S3::Bucket": "BucketName BucketEncryption CorsConfiguration VersioningConfiguration Tags",
    "AWS::SQS::Queue": """QueueName VisibilityTimeout RedrivePolicy DelaySeconds FifoQueue
        ContentBasedDeduplication DeduplicationScope FifoThroughputLimit MaximumMessageSize
        MessageRetentionPeriod ReceiveMessageWaitTimeSeconds SqsManagedSseEnabled Tags""",
    "AWS::SNS::Topic": "TopicName Subscription",
    "AWS::SecretsManager::Secret": "Name Description SecretString",
}


def notes() -> Iterator[str]:
    for name, resource in app_stack.resources().items():
        kind = resource.get("Type")
        if kind in SUPPORTED_PROPERTIES:
            if ignored := sorted(
                resource.get("Properties", {}).keys() - SUPPORTED_PROPERTIES[kind].split()
            ):
                yield f"Locally, {name} is made without {', '.join(ignored)}."
        elif _is_emulated(kind):
            yield f"Locally, {name} ({kind}) is moto's own, which may ignore any of its properties."
        else:
            yield f"Locally, {name} ({kind}) does nothing."


def _is_emulated(kind: str) -> bool:
    from moto.cloudformation.parsing import get_model_map

    from .cloudformation_types import StubResource

    model = get_model_map().get(kind)
    return model is not None and not issubclass(model, StubResource)
