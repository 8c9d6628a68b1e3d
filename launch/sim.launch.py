"""Closes the loop around a simulated plant."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe, shared_arguments


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("config", "torsion"),
        argument("model"),
        argument("record"),
        argument("duration"),
        argument("lock_step", "", "true, or false for real time; empty for the configuration's."),
        argument("in_process", "false"),
        argument("agents"),
        argument("use_sim_time", "false"),
        *shared_arguments(),
    ]
    return describe("sim", arguments)
