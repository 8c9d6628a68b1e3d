"""Real rosbag2 files, written by `rosbags`."""

from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

MEASUREMENT = "ddeso_msgs/msg/Measurement"
DEFINITION = Path(__file__).parents[2] / "src/ddeso_msgs/msg/Measurement.msg"


class Bags:
    def __init__(self):
        self.store = get_typestore(Stores.ROS2_JAZZY)
        self.store.register(get_types_from_msg(DEFINITION.read_text(), MEASUREMENT))

    def write(self, path, messages, storage="SQLITE3", compression="NONE"):
        """`messages` are (topic, time in ns, message)."""
        writer = Writer(path, version=9, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, time, message in messages:
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], time, self.store.serialize_cdr(message, kind))
        return path

    def stamp(self, time):
        return self.store.types["builtin_interfaces/msg/Time"](*divmod(time, 10**9))

    def measurement(self, step, topic="/rig/measurement", **changes):
        """At step k the output is k, and the input that answers it is 1000 + k."""
        time = 10**9 + step * 10**7
        fields = {
            "stamp": self.stamp(time),
            "run": 1,
            "step": step,
            "elapsed": step,
            "sample_time": 0.01,
            "lock_step": False,
            "y": np.array([step], float),
            "u_applied": np.array([999 + step], float),
            "earlier": np.array([[999 + k, k] for k in range(step)[-3:]], float).ravel(),
            "missed": False,
            "latency": 0.001,
            "true_mismatch": np.empty(0),
            "names": ["voltage", "angle"],
            "units": ["V", "rad"],
        }
        return topic, time, self.store.types[MEASUREMENT](**fields | changes)

    def joints(self, time, stamp, **positions):
        header = self.store.types["std_msgs/msg/Header"](self.stamp(stamp), "")
        values, none = np.array(list(positions.values()), float), np.empty(0)
        state = self.store.types["sensor_msgs/msg/JointState"]
        return "/joint_states", time, state(header, list(positions), values, none, none)

    def number(self, topic, time, value):
        return topic, time, self.store.types["std_msgs/msg/Float64"](value)


@pytest.fixture(scope="session")
def bags():
    return Bags()
