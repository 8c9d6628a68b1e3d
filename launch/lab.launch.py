"""Closes the loop around a real rig, which gets its safe input until it is armed."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe, shared_arguments


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("config", "quanser"),
        argument("model"),
        argument("arm", "false"),
        argument("record"),
        argument("duration"),
        argument("in_process", "false"),
        argument("agents"),
        argument("use_sim_time", "false"),
        *shared_arguments(),
    ]
    return describe("lab", arguments)
