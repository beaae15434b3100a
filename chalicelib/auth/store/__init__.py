"""The storage layer: the only code that calls DynamoDB, Secrets Manager, SQS and SES."""
