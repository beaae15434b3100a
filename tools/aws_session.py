"""AWS credentials, region and timeouts for commands that run on a developer's machine."""

import os

import boto3
from botocore.config import Config

from chalicelib.auth.store import aws, retry


def use_long_timeouts() -> None:
    """The default timeouts suit a Lambda function, not a table scan over a slow connection."""
    aws.CONFIG = Config(
        connect_timeout=10, read_timeout=30, retries={"mode": "standard", "total_max_attempts": 5}
    )
    retry.GIVE_UP_SECONDS = retry.PATIENT_SECONDS = 60


def resolve_credentials() -> boto3.Session:
    """Set the region and credentials for every later client, including those of child processes."""
    session = boto3.Session()
    # The AWS CLI and the other SDKs read AWS_REGION, but botocore does not.
    if not session.region_name and os.environ.get("AWS_REGION"):
        os.environ["AWS_DEFAULT_REGION"] = os.environ["AWS_REGION"]
        session = boto3.Session()
    # Export MFA credentials, or every new boto3 session would prompt for another code. Other kinds
    # of credentials renew themselves without a prompt.
    if _prompts_for_mfa(session) and (credentials := session.get_credentials()):
        frozen = credentials.get_frozen_credentials()
        os.environ["AWS_ACCESS_KEY_ID"] = frozen.access_key
        os.environ["AWS_SECRET_ACCESS_KEY"] = frozen.secret_key
        os.environ["AWS_SESSION_TOKEN"] = frozen.token or ""
    return session


def _prompts_for_mfa(session: boto3.Session) -> bool:
    profiles, name = session._session.full_config["profiles"], session.profile_name
    for _ in profiles:  # Bounded, because a profile can be its own source_profile.
        if "mfa_serial" in profiles.get(name, {}):
            return True
        name = profiles.get(name, {}).get("source_profile")
    return False
