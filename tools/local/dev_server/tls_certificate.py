"""A certificate for localhost, for `make dev HTTPS=yes`. Nothing here changes what is trusted.

Its authority's private key is never written down, so trusting ca.pem vouches for nothing else.
"""

import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

import trustme
from cryptography import x509

LIFETIME = timedelta(days=397)  # Apple's systems refuse a much longer one


def ensure(folder: Path) -> None:
    """The same one for as long as it lasts, so that a browser's exception for it holds."""
    now, server = datetime.now(UTC), folder / "localhost.pem"
    if server.exists() and (folder / "ca.pem").exists():
        ends = x509.load_pem_x509_certificate(server.read_bytes()).not_valid_after_utc
        if ends > now + timedelta(days=7):
            return
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    authority = trustme.CA(organization_name="make dev")
    certificate = authority.issue_cert(
        "localhost", "127.0.0.1", not_before=now - timedelta(days=1), not_after=now + LIFETIME
    )
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(server)


def context(folder: Path) -> ssl.SSLContext:
    made = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    made.load_cert_chain(folder / "localhost.pem")
    return made
