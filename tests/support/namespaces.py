"""Hosts for a test, as network namespaces."""

import secrets
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from spawning import wait


def shell(line):
    subprocess.run(line.split(), check=True, capture_output=True)


@contextmanager
def hub(addresses):
    """The words that run a command in the middle, its ports, and the same words for each host."""
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    middle, *hosts = names = [f"ddeso-{secrets.token_hex(4)}" for _ in range(len(addresses) + 1)]
    ports = [f"port{n}" for n in range(len(hosts))]
    with ExitStack() as stack:
        try:
            for name in names:
                shell(f"ip netns add {name}")
                stack.callback(shell, f"ip netns delete {name}")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"needs the right to make network namespaces: {error.stderr!r}")
        for host, port, address in zip(hosts, ports, addresses, strict=True):
            shell(f"ip link add cable netns {host} type veth peer name {port} netns {middle}")
            shell(f"ip -n {host} address add {address}/24 dev cable")
            for name, link in ((host, "lo"), (host, "cable"), (middle, port)):
                shell(f"ip -n {name} link set {link} up")
        show = [f"ip -n {host} link show cable".split() for host in hosts]
        wait(lambda: all(b"state UP" in subprocess.check_output(words) for words in show))
        first, *others = (["ip", "netns", "exec", name] for name in names)
        yield first, ports, others
