"""Takes the records for identification, from the simulator or the rig, as the config says."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe, shared_arguments


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("config", "torsion"),
        argument("out", "records", "The folder that gets one bag for each record."),
        argument("arm", "false"),
        *shared_arguments(),
    ]
    return describe("excite", arguments)
