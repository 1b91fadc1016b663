"""Runs commands in a network of their own, whose only interface is loopback."""

import contextlib
import ctypes
import functools
import os
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

URL = "udpm://239.255.76.67:7667?ttl=0"
_NEW_USER, _NEW_NETWORK = 0x10000000, 0x40000000  # CLONE_NEWUSER and CLONE_NEWNET.
_LOOPBACK_UP = "ip", "link", "set", "lo", "up"
_libc = ctypes.CDLL(None, use_errno=True)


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


def enter() -> None:
    """Moves this process into a network of its own, if it can. It must not have a thread yet.

    It is root there, as is each process that it starts, so that all of them can use `fresh`.
    """
    ids = {"uid_map": f"0 {os.geteuid()} 1", "setgroups": "deny", "gid_map": f"0 {os.getegid()} 1"}
    if available() and _libc.unshare(_NEW_USER | _NEW_NETWORK) == 0:
        for name, text in ids.items():
            Path("/proc/self", name).write_text(text)
        subprocess.run(_LOOPBACK_UP, check=True)


@contextlib.contextmanager
def fresh() -> Iterator[bool]:
    """Gives this thread, and all that it starts, a new network with every port free.

    It yields whether it could, which is after `enter`, in this process or in one that started it.
    """
    if not (available() and is_isolated()):
        yield False
        return
    with open("/proc/thread-self/ns/net") as before:
        if _libc.unshare(_NEW_NETWORK) != 0:
            yield False
            return
        try:
            subprocess.run(_LOOPBACK_UP, check=True)
            yield True
        finally:
            if _libc.setns(before.fileno(), _NEW_NETWORK) != 0:
                raise OSError(ctypes.get_errno(), "the earlier network cannot be entered again")
