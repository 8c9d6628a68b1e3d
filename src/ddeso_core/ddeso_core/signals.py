"""What a rig's channels are called."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Signals:
    """Names and units of the channels. A unit is empty where it is not known.

    `from_plant` says that the names came from the plant's own messages, not from a log's columns.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    from_plant: bool = False

    @classmethod
    def numbered(cls, inputs: int, outputs: int) -> "Signals":
        names = [tuple(f"{x}{i + 1}" for i in range(n)) for x, n in (("u", inputs), ("y", outputs))]
        return cls(names[0], names[1], ("",) * inputs, ("",) * outputs)
