"""Decides where DDS may send and listen. By default that is this machine's loopback alone.

Left to itself DDS multicasts on every interface, and anyone there could command the motor.
"""

import ipaddress
import os
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier

from ddeso_core.errors import ConfigError
from ddeso_runtime.process import PEERS as PEERS

SYSTEM = "system"
LOOPBACK = "127.0.0.1"
_SOCKETS = Path("/proc/self/net/udp")
_OTHER_ROUTES = ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY")

# No shared memory: a killed process leaves its segments locked, and then others hang on them.
# Short heartbeats repair a lost message on the reliable topics in 50 ms instead of 3 s.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>udp</transport_id><type>UDPv4</type>
    <non_blocking_send>true</non_blocking_send>
    <maxInitialPeersRange>32</maxInitialPeersRange>
    <interfaceWhiteList>{interfaces}</interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="ddeso" is_default_profile="true"><rtps>
    <userTransports><transport_id>udp</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin>
      <discovery_config><leaseAnnouncement><sec>1</sec></leaseAnnouncement></discovery_config>
      <metatrafficUnicastLocatorList>{own}</metatrafficUnicastLocatorList>
      <initialPeersList>{peers}</initialPeersList>
    </builtin>
  </rtps></participant>
  <data_writer profile_name="ddeso_writer" is_default_profile="true">
    <times><{heartbeat}><sec>0</sec><nanosec>50000000</nanosec></{heartbeat}></times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
    <qos><data_sharing><kind>OFF</kind></data_sharing></qos>
  </data_writer>
</profiles>
"""


def profile(peers: Sequence[str] = ()) -> str:
    """The Fast DDS profile for loopback, and for the interfaces that lead to `peers`."""
    routes = {LOOPBACK: LOOPBACK} | dict(map(_route, peers))
    own = sorted(set(routes.values()))
    fast_dds_3 = int(version("rclpy").partition(".")[0]) >= 9  # from Kilted on
    return _PROFILE.format(
        interfaces="".join(f"<address>{address}</address>" for address in own),
        own=_locators(own),
        heartbeat="heartbeat_period" if fast_dds_3 else "heartbeatPeriod",
        peers=_locators(sorted({*routes})),
    )


@contextmanager
def confined() -> Iterator[None]:
    """Sets this process's environment for the ROS nodes that are made inside the block.

    `DDESO_PEERS` lists other machines to talk to, or is `system` to leave DDS as it is set up.
    """
    peers = _peers()
    if peers == [SYSTEM]:
        yield
        return
    for name in _OTHER_ROUTES:
        os.environ.pop(name, None)
    if not _uses_fast_dds():
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        os.environ["ROS_STATIC_PEERS"] = ";".join(peers)
        yield
        return
    with tempfile.TemporaryDirectory(prefix="ddeso-dds-") as folder:
        path = Path(folder, "profile.xml")
        path.write_text(profile(peers))
        # SYSTEM_DEFAULT hands discovery to the profile. Without one it would open everything.
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
        for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
            os.environ[name] = str(path)
        try:
            yield
        finally:
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@contextmanager
def ros(arguments: Sequence[str] = ()) -> Iterator[None]:
    """A ROS context whose traffic stays on loopback, unless peers are named."""
    with confined():
        try:
            rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise ConfigError(
                f"ROS cannot start: {error}. Check its arguments, files and ROS_DOMAIN_ID."
            ) from None
        try:
            yield
        finally:
            rclpy.try_shutdown()


def check_confined() -> None:
    """Call once a node exists. Fast DDS fails without a word in two ways: it opens every
    interface if it cannot read its profile, and for good skips one that has no link yet.

    Only Linux shows what a process listens on, so elsewhere this checks nothing.
    """
    if _peers() == [SYSTEM] or not (_uses_fast_dds() and _SOCKETS.exists()):
        return
    listening = _listening()
    if "0.0.0.0" in listening:
        raise ConfigError(
            "DDS did not take ddeso's profile, and listens on every interface, so nothing "
            f"was started. Use Jazzy, or confine DDS yourself and set {PEERS}={SYSTEM}."
        )
    for peer in _peers():
        if (own := _route(peer)[1]) not in listening:
            raise ConfigError(
                f"The interface {own}, which leads to the peer '{peer}', has no link. "
                "Check the cable and that the other end is on, and start again."
            )


def _listening() -> set[str]:
    """The addresses of this process's UDP sockets."""
    own = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            own.add(str(descriptor.readlink()))
    rows = (line.split() for line in _SOCKETS.read_text().splitlines()[1:])
    numbers = (int(row[1][:8], 16) for row in rows if f"socket:[{row[9]}]" in own)
    return {socket.inet_ntoa(number.to_bytes(4, sys.byteorder)) for number in numbers}


def _peers() -> list[str]:
    return os.environ.get(PEERS, "").replace(",", " ").split()


def _uses_fast_dds() -> bool:
    return "fastrtps" in get_rmw_implementation_identifier()


def _route(peer: str) -> tuple[str, str]:
    """The peer's address, and that of our interface towards it. Nothing is sent."""
    try:
        address = socket.gethostbyname(peer)
        if ipaddress.ip_address(address).is_multicast or address == "0.0.0.0":
            raise OSError("it is not one machine")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((address, 7400))
            return address, probe.getsockname()[0]
    except (OSError, UnicodeError) as error:
        raise ConfigError(
            f"The peer '{peer}' cannot be used: {error}. Give its IPv4 address, and check the link."
        ) from None


def _locators(addresses: Sequence[str]) -> str:
    return "".join(f"<locator><udpv4><address>{a}</address></udpv4></locator>" for a in addresses)
