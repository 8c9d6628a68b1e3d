"""Simulated rigs with the defects of real actuators, each with a flawless twin.

Each is a board for `plant: python`, such as `python: {board: "plant_sim.gallery:Valve"}`.
"""

from plant_sim.gallery.base import GalleryRig
from plant_sim.gallery.loaded import (
    Conveyor,
    DraughtyHeater,
    Gantry,
    Heater,
    LinearMotor,
    SaggingConveyor,
    Servo,
    SoftBelt,
    TwoEncoderBelt,
)
from plant_sim.gallery.maps import CoupledDrives, SoftDrive, SpeedController, Valve
from plant_sim.gallery.mujoco_rigs import Gear, GravityArm
from plant_sim.gallery.servos import CleanServo, Emps, Pendulum, StickyServo, Turntable
from plant_sim.gallery.teams import FourTanks, HeatedPlate, MassChain
from plant_sim.gallery.varying import ConicalTank, Furnace, LiftArm, MixingTank

ACTUATOR_RIGS: dict[str, type[GalleryRig]] = {
    rig.__name__: rig
    for rig in (
        CleanServo,
        CoupledDrives,
        SoftDrive,
        SpeedController,
        Valve,
        Turntable,
        StickyServo,
        GravityArm,
        Emps,
        Gear,
        Pendulum,
    )
}
LOAD_RIGS: dict[str, type[GalleryRig]] = {
    rig.__name__: rig for rig in (Servo, Conveyor, SoftBelt, Heater, Gantry, LinearMotor)
}
VARYING_RIGS: dict[str, type[GalleryRig]] = {
    rig.__name__: rig for rig in (LiftArm, ConicalTank, Furnace, MixingTank)
}
SENSOR_RIGS: dict[str, type[GalleryRig]] = {
    rig.__name__: rig for rig in (DraughtyHeater, SaggingConveyor, TwoEncoderBelt)
}
RIGS = ACTUATOR_RIGS | LOAD_RIGS | VARYING_RIGS | SENSOR_RIGS

__all__ = [
    "ACTUATOR_RIGS",
    "LOAD_RIGS",
    "RIGS",
    "SENSOR_RIGS",
    "VARYING_RIGS",
    "CleanServo",
    "ConicalTank",
    "Conveyor",
    "CoupledDrives",
    "DraughtyHeater",
    "Emps",
    "FourTanks",
    "Furnace",
    "GalleryRig",
    "Gantry",
    "Gear",
    "GravityArm",
    "HeatedPlate",
    "Heater",
    "LiftArm",
    "LinearMotor",
    "MassChain",
    "MixingTank",
    "Pendulum",
    "SaggingConveyor",
    "Servo",
    "SoftBelt",
    "SoftDrive",
    "SpeedController",
    "StickyServo",
    "Turntable",
    "TwoEncoderBelt",
    "Valve",
]
