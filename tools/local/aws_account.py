"""The AWS region and account id that the local emulators use."""

REGION = "us-east-1"
ACCOUNT = "123456789012"  # moto's
