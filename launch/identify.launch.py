"""Makes a model from records, and validates it."""

from launch import LaunchDescription

from ddeso_bringup.launching import argument, describe


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("records", "records", "Bags, log files or a folder of bags, separated by commas."),
        argument("out", "model.yaml", "The model file to write."),
        argument("config"),
        argument("inputs", "", "Names or positions of the inputs, separated by commas."),
        argument("outputs", "", "Names or positions of the outputs, separated by commas."),
        argument("sample_time", "", "Seconds between rows, if the records lack it."),
        argument("decimate", "", "Keep one sample in this many."),
        argument("past", "", "Samples looked back; empty for the config's, or else chosen."),
        argument("horizon", "", "Samples looked ahead; empty for the config's, or 20."),
        argument("observer_window", "", "The observer's samples; empty for the past."),
        argument("as_recorded", "false", "Leave spikes in, and do not unwrap angles."),
        argument("namespace"),
    ]
    return describe("identify", arguments)
