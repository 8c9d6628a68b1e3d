"""Hands out ROS domains, so that no two tests hear each other, even in two runs of the suite."""

import secrets
import socket
from contextlib import contextmanager

DOMAINS = range(10, 100)


@contextmanager
def claimed():
    """The claim is a name in the kernel, which is given back however this process ends."""
    first = secrets.randbelow(len(DOMAINS))
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in (*DOMAINS[first:], *DOMAINS[:first]):
            try:
                claim.bind(f"\0ddeso-test-domain-{domain}")
            except OSError:
                continue
            yield str(domain)
            return
    raise RuntimeError("Every test domain is taken.")
