"""The client's IP address and the host name that it used, with or without CloudFront.

Behind CloudFront, API Gateway sees an edge server's IP address and its own host name. The
distribution in infra/ passes the real values in two headers, and a shared secret in a third.
Without the secret those headers are ignored, so IP spoofing cannot bypass the rate limits.
"""

from ...base import crypto
from ...core.services import Services
from .gateway_event import GatewayEvent


def client_ip_and_host(services: Services, gateway_event: GatewayEvent) -> tuple[str, str]:
    ip, host = gateway_event.source_ip, gateway_event.header("host") or ""
    shared_secret = gateway_event.header("x-front-door-key")
    if (
        services.settings.front_door == "on"
        and shared_secret
        and crypto.constant_time_equal(shared_secret, services.front_door_key.get())
    ):
        ip = gateway_event.header("x-viewer-ip") or ip
        host = gateway_event.header("x-viewer-host") or host
    return ip, host
