"""A TLS certificate for localhost, for `make dev HTTPS=yes`. No trust store is changed.

The CA's private key is never saved, so trusting ca.pem cannot make any other certificate trusted.
"""

import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

import trustme
from cryptography import x509

LIFETIME = timedelta(days=397)  # Apple's systems refuse a much longer one


def ensure(folder: Path) -> None:
    """Reuse the certificate until it nearly expires, so that a browser's exception lasts."""
    now, server = datetime.now(UTC), folder / "localhost.pem"
    if server.exists() and (folder / "ca.pem").exists():
        expires_at = x509.load_pem_x509_certificate(server.read_bytes()).not_valid_after_utc
        if expires_at > now + timedelta(days=7):
            return
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    authority = trustme.CA(organization_name="make dev")
    certificate = authority.issue_cert(
        "localhost", "127.0.0.1", not_before=now - timedelta(days=1), not_after=now + LIFETIME
    )
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(server)


def context(folder: Path) -> ssl.SSLContext:
    ssl_context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    ssl_context.load_cert_chain(folder / "localhost.pem")
    return ssl_context
