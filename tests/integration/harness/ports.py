"""Loopback ports that no other worker, suite or outgoing connection will take."""

import errno
import random
import socket

# Below the kernel's ephemeral range, and above the demo's.
PORTS = range(20000, 32000)


def family(host):
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _is_free(port):
    for host in "127.0.0.1", "::1":
        for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
            try:
                with socket.socket(family(host), kind) as probe:
                    probe.bind((host, port))
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    return False
    return True


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


def reserve_port():
    """Returns a port, free for UDP and TCP, and the lock to close when done with it.

    The lock is an abstract Unix socket: it works between users and dies with its process.
    """
    for _ in range(1000):
        port = random.SystemRandom().choice(PORTS)
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0dns-combiner-test-port-{port}")
        except OSError:
            pass
        else:
            if _is_free(port):
                return port, lock
        lock.close()
    raise RuntimeError("no free port on loopback")
