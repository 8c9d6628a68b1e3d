"""Goes from an unknown rig to a tuned loop, as `ddeso commission` does."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe, shared_arguments


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("config", None),
        argument("out", "commissioned", "The folder that gets every result."),
        argument("arm", "false"),
        *shared_arguments(),
    ]
    return describe("commission", arguments)
