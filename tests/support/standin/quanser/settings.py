"""How the stand-in is wired, and what goes wrong with it."""

import json
import os
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    trace: str | None = None  # the JSONL file to append to
    dead_zone: tuple[float, float] = (0.0, 0.0)  # motor volts
    wrong_sign: bool = False  # the motor's leads are swapped
    amplifier_gain: float = 1.0
    counts_per_turn: int = 4096
    counter_bits: int = 32  # a narrower counter is not sign-extended, so it wraps below zero
    frozen_encoder: dict | None = None  # {"channel": 0, "sample": 50}
    error: dict | None = None  # {"code": -1029, "sample": 50}; "calls": [...] spares the others
    refuse: dict = field(default_factory=dict)  # {method: the code that it always fails with}
    board: str = "present"  # or "busy", "missing"
    sdk: str = "present"  # or "missing" (ImportError), "broken" (OSError)
    outputs: int = 8  # analog, and as many digital
    digital_expiry: tuple[str, ...] = ("LOW", "HIGH", "TRISTATE")  # (): the call is unsupported
    expired_at_volts: float | None = None  # an earlier run crashed with this at the output

    @classmethod
    def from_environment(cls):
        return cls(**json.loads(os.environ.get("QUANSER_STANDIN") or "{}"))
