"""Who is calling, and by what name they know us, with or without CloudFront in between.

Behind CloudFront the gateway sees an edge's address and its own host name. The distribution in
infra/ passes the real ones in two headers, and a secret in a third. Without the secret those
headers are just text from a client, and are ignored.
"""

from ...base import crypto
from ...core.services import Services
from .gateway_event import GatewayEvent


def client_ip_and_host(services: Services, gateway_event: GatewayEvent) -> tuple[str, str]:
    ip, host = gateway_event.source_ip, gateway_event.header("host") or ""
    key = gateway_event.header("x-front-door-key")
    if (
        services.settings.front_door == "on"
        and key
        and crypto.constant_time_equal(key, services.front_door_key.get())
    ):
        return gateway_event.header("x-viewer-ip") or ip, gateway_event.header(
            "x-viewer-host"
        ) or host
    return ip, host
