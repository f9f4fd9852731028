"""How a server is to run."""

import ipaddress
from dataclasses import dataclass

MEGABYTE = 10**6


@dataclass(frozen=True)
class Settings:
    """`allowed_hosts` are the names by which browsers reach the server, besides its own address."""

    host: str = "127.0.0.1"
    port: int = 8000
    read_only: bool = False
    allowed_hosts: tuple[str, ...] = ()
    login_hours: float = 12
    max_upload_mb: int = 50

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach the server."""
        return is_loopback(self.host) and all(map(is_loopback, self.allowed_hosts))


def is_loopback(host: str) -> bool:
    """Whether a name or address means this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
