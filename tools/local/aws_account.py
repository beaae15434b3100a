"""Where the local stand-ins say that they are."""

REGION = "us-east-1"
ACCOUNT = "123456789012"  # moto's
