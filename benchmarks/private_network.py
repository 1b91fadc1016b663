"""Runs commands in a network of their own, whose only interface is loopback."""

import functools
import socket
import subprocess

URL = "udpm://239.255.76.67:7667?ttl=0"


def isolated(*command: object, multicast: bool = True) -> list[str]:
    route = " multicast on && ip route add 224.0.0.0/4 dev lo" if multicast else ""
    script = f'ip link set lo up{route} && exec "$@"'
    return ["unshare", "-rn", "sh", "-c", script, "sh", *map(str, command)]


def is_isolated() -> bool:
    """Whether this process is in a network with no interface but loopback, and unused tunnels."""
    names = (name for _, name in socket.if_nameindex())
    return [name for name in names if not name.startswith(("tunl", "sit", "ip6"))] == ["lo"]


@functools.cache
def available() -> bool:
    try:
        return subprocess.run(isolated("true"), capture_output=True).returncode == 0
    except OSError:
        return False
