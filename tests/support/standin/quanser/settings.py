"""How the stand-in is wired, and what goes wrong with it."""

import json
import os
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    trace: str | None = None  # the JSONL file to append to
    clock: str = "wall"  # or "commands": see `waiting`
    dead_zone: tuple[float, float] = (0.0, 0.0)  # motor volts; at least the amplifier's own
    wrong_sign: bool = False  # the motors' leads are swapped
    amplifier_gain: float = 1.0
    blocked: bool = False  # nothing can turn
    overheated: tuple[int, int] | None = None  # the samples from and until which a Qube's is off
    pendulum: bool = False  # a Qube has it, hanging, in place of its disc
    lifted_at: float | None = None  # s from which a hand takes it upright in a second, and lets go
    counts_per_turn: int | None = None  # of every encoder, in place of the rig's own
    counter_bits: int | None = None  # a narrow counter is not sign-extended, so it wraps below zero
    frozen_encoder: dict | None = None  # {"channel": 0, "sample": 50}
    error: dict | None = None  # {"code": -1029, "sample": 50}; "calls": [...] spares the others
    refuse: dict = field(default_factory=dict)  # {method: the code that it always fails with}
    board: str = "present"  # or "busy", "missing"
    sdk: str = "present"  # or "old", "missing" (ImportError), "broken" (OSError), "no cffi"
    outputs: int | None = None  # analog, and as many digital, in place of the board's own
    analog_expiry: str = "any"  # or "zero", for a watchdog that can give no other voltage
    digital_expiry: tuple[str, ...] = ("LOW", "HIGH", "TRISTATE")  # (): the call is unsupported
    expired_at_volts: float | None = None  # an earlier run crashed, enabled, with this at output 0

    @classmethod
    def from_environment(cls):
        return cls(**json.loads(os.environ.get("QUANSER_STANDIN") or "{}"))
