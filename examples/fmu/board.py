"""Any FMU for co-simulation (FMI 2.0) as a board. It needs `pip install fmpy`."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import fmpy


class Fmu:
    """`path` counts from this file's folder. `inputs` and `outputs` name the FMU's variables."""

    def __init__(self, path: str, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.folder, self.time = fmpy.extract(str(Path(__file__).parent / path)), 0.0
        description = fmpy.read_model_description(self.folder)
        numbers = {each.name: each.valueReference for each in description.modelVariables}
        self.inputs, self.outputs = ([numbers[n] for n in names] for names in (inputs, outputs))
        self.fmu = fmpy.instantiate_fmu(self.folder, description, "CoSimulation")
        self.fmu.setupExperiment(startTime=0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def read(self) -> list[float]:
        return self.fmu.getReal(self.outputs)

    def write(self, u: Sequence[float]) -> None:
        self.fmu.setReal(self.inputs, u)

    def advance(self, seconds: float) -> None:
        self.fmu.doStep(self.time, seconds)
        self.time += seconds

    def close(self) -> None:
        self.fmu.terminate()
        self.fmu.freeInstance()
        shutil.rmtree(self.folder, ignore_errors=True)
