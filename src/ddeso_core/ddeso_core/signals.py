"""What a rig's channels are called."""

from dataclasses import dataclass

from ddeso_core.errors import ModelError


@dataclass(frozen=True)
class Signals:
    """Names and units of the channels.

    Attributes:
        input_names: one text for each input.
        output_names: one text for each output.
        input_units: one text for each input, which is empty where the unit is not known.
        output_units: the same for the outputs.
        from_plant: the names came from the plant's own messages, not from a log's columns.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    from_plant: bool = False

    @classmethod
    def numbered(cls, inputs: int, outputs: int) -> "Signals":
        """Channels called u1, u2, ... and y1, y2, ..., with no units."""
        names = [tuple(f"{x}{i + 1}" for i in range(n)) for x, n in (("u", inputs), ("y", outputs))]
        return cls(names[0], names[1], ("",) * inputs, ("",) * outputs)


def check_plant(period: float, own: Signals, sample_time: float, plant: Signals) -> None:
    """Raises ModelError unless a model's sample time and channels are those of a plant."""
    fix = "Identify this plant, or use the model that belongs to it."
    if not abs(sample_time - period) <= 1e-3 * period:
        raise ModelError(
            f"The model's sample time is {period:g} s, but the plant's is {sample_time:g} s. {fix}"
        )
    for kind, names, units, plant_names, plant_units in (
        ("input", own.input_names, own.input_units, plant.input_names, plant.input_units),
        ("output", own.output_names, own.output_units, plant.output_names, plant.output_units),
    ):
        if len(names) != len(plant_names) or (own.from_plant and names != plant_names):
            raise ModelError(
                f"The model's {kind} channels are {list(names)}, "
                f"but the plant's are {list(plant_names)}. {fix}"
            )
        for name, unit, other in zip(plant_names, units, plant_units, strict=True):
            if unit and other and unit.casefold() != other.casefold():
                raise ModelError(f"The model has {name} in {unit}, the plant in {other}. {fix}")
