"""Calling a real account from someone's own machine, however it is set up."""

import os

import boto3
from botocore.config import Config

from chalicelib.auth.store import aws, retry


def use_long_timeouts() -> None:
    """The functions' time-outs suit a request inside AWS, not a table scan over hotel Wi-Fi."""
    aws.CONFIG = Config(
        connect_timeout=10, read_timeout=30, retries={"mode": "standard", "total_max_attempts": 5}
    )
    retry.GIVE_UP_SECONDS = retry.PATIENT_SECONDS = 60


def resolve_credentials() -> boto3.Session:
    """Settle the region and the credentials for every later client, child processes' too."""
    session = boto3.Session()
    # The AWS CLI and the other SDKs read this name, and botocore does not.
    if not session.region_name and os.environ.get("AWS_REGION"):
        os.environ["AWS_DEFAULT_REGION"] = os.environ["AWS_REGION"]
        session = boto3.Session()
    # Each session would ask for a code of its own. Other credentials renew themselves unasked.
    if _asks_for_a_code(session) and (credentials := session.get_credentials()):
        frozen = credentials.get_frozen_credentials()
        os.environ["AWS_ACCESS_KEY_ID"] = frozen.access_key
        os.environ["AWS_SECRET_ACCESS_KEY"] = frozen.secret_key
        os.environ["AWS_SESSION_TOKEN"] = frozen.token or ""
    return session


def _asks_for_a_code(session: boto3.Session) -> bool:
    profiles, name = session._session.full_config["profiles"], session.profile_name
    for _ in profiles:  # at most that many, since a profile may be its own source
        if "mfa_serial" in profiles.get(name, {}):
            return True
        name = profiles.get(name, {}).get("source_profile")
    return False
