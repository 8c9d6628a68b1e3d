"""Feeds a bag through the observer and controller, and compares with the recorded commands."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("bag", None, "The recording."),
        argument("model", "", "Another model than the bag's own."),
        argument("config", "", "For a bag that holds no configuration."),
        argument("speed", "0", "Times real time; 0 is as fast as the nodes answer."),
        argument("bag_namespace", "", "Which rig, if the bag holds several."),
        argument("namespace", "", "The ROS namespace of the nodes; empty for a new one."),
    ]
    return describe("replay", arguments)
