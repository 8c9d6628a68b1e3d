"""Loading Quanser's Python package, and putting its error codes in plain words."""

import importlib
from types import ModuleType
from typing import Any

from ddeso_core.errors import ConfigError

# Answers that mean "this board cannot do that", as opposed to "this board is failing".
NO_WATCHDOG_CLEAR = frozenset({-599})
NO_QUADRATURE_MODES = frozenset({-467})
NO_OVERWRITING = frozenset({-1188, -1189})
NO_SUCH_OUTPUT = frozenset({-132, -133, -137, -138, -139})
NO_SUCH_DIGITAL_STATE = frozenset({-592, -600, -602, -797, -1051, -1389})

_ADVICE = {
    (-108, -401): "the board was not found. Check its power and USB cable, and the identifier "
    "('0' for the first board of a type).",
    (-179, -986): "no driver is installed for this board type. Check the spelling of board_type, "
    "and that the Quanser SDK supports the board on this system (the Q8-USB needs Windows).",
    (-109, -1073): "another program holds the board. Stop it; it is often a QUARC model or a "
    "second driver.",
    (-14, -843, -1029): "the board stopped answering. Switch the amplifier off, check the board's "
    "power and USB cable, and start again.",
    (-111,): "the samples were not collected in time. Close other programs, or raise sample_time.",
    (-123, -124): "the board has no such encoder. Check encoder_channels, which count from 0.",
    (-132, -133): "the board has no such analog output. Check analog_channels, which count from 0.",
    (-150,): "the board's clock cannot run that fast. Raise sample_time; above 1 kHz the Q8-USB "
    "needs update_rate=fast in options.",
    (-151,): "the board's clock cannot run that slowly. Lower sample_time.",
    (-462, -573, -574, -575): "the board does not accept these options. Correct options, or leave "
    "it empty.",
    (-606, -607): "the board cannot time that interval. Change watchdog_timeout or sample_time.",
    (-591, -595, -597, -601, -604, -605, -614): "the board's watchdog cannot be set to give 0 V, "
    "so nothing would stop the motor after a crash. Update the Quanser SDK, or use a board with "
    "a watchdog, such as the Q8-USB.",
}


def load_sdk() -> ModuleType:
    """The `quanser.hardware` module.

    Raises:
        ConfigError: if the package, or the native libraries that it loads, are missing.
    """
    try:
        return importlib.import_module("quanser.hardware")
    except (ImportError, OSError) as error:
        raise ConfigError(
            f"The Quanser SDK could not be loaded ({error}). It is not on PyPI: install the SDK "
            "from https://github.com/quanser, then pip install the quanser_api wheel from its "
            "python folder (%QSDK_DIR%python on Windows) into this environment."
        ) from error


def explain(error: Any) -> str:
    """The cause of a `HILError` and what to do about it, ending in the vendor's code."""
    code = error.error_code
    text = next((advice for codes, advice in _ADVICE.items() if code in codes), None)
    if text is None:
        try:
            text = error.get_error_message()
        except Exception:  # The look-up is one more native call, and must not hide the error.
            text = "the SDK gave no reason."
    return f"{text} (Quanser error {code})"
