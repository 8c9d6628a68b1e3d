"""The vendor's `HIL` class as each board answers it, refusing whatever C would misread."""

import functools
import math
from collections import deque

import numpy as np

from quanser.boards import BOARDS
from quanser.device import Device, Task
from quanser.hardware.enumerations import (
    BufferOverflowMode,
    Clock,
    DigitalState,
    EncoderQuadratureMode,
)
from quanser.hardware.exceptions import HILError, Misuse
from quanser.settings import Settings

MAX_STRING_LENGTH = 2**31 - 1
_OUTPUT_LOCKED = -431  # The vendor does not say which code a write gets after an expiry.
_devices = {}


def _require(condition, message):
    if not condition:
        raise Misuse(message)


def _array(value, dtype, length):
    _require(type(length) is int, f"a length must be an int, not {length!r}")
    _require(isinstance(value, np.ndarray), f"expected an array, not {type(value).__name__}")
    _require(value.dtype == dtype, f"expected {np.dtype(dtype)}, not {value.dtype}")
    _require(value.flags.c_contiguous, "the array is not contiguous")
    _require(value.size == length, f"expected {length} elements, not {value.size}")
    return value.reshape(-1)


def _channels(channels, length, available, code):
    if (_array(channels, np.uint32, length) >= available).any():
        raise HILError(code)
    return channels.tolist()


def _call(method):
    """Bring the device up to date, inject the configured faults, and record any failure."""
    name = method.__name__.lstrip("_")

    @functools.wraps(method)
    def wrapper(self, *arguments):
        device = self._device
        with device.lock:
            device.catch_up()
            try:
                _require(self._valid or name == "open", f"{name} on a closed board")
                error = device.settings.error
                if (
                    error
                    and device.sample >= error["sample"]
                    and name in error.get("calls", [name])
                ):
                    raise HILError(error["code"])
                if name in device.settings.refuse:
                    raise HILError(device.settings.refuse[name])
                return method(self, *arguments)
            except HILError as failure:
                device.log("error", call=name, code=failure.error_code)
                raise
            except Misuse as misuse:
                device.log("misuse", message=f"{name}: {misuse}")
                raise

    return wrapper


class HIL:
    """As in older SDKs, the identifier is required and there is no `INFINITE`."""

    def __init__(self, card_type, card_identifier):
        settings = Settings.from_environment()
        if (key := (card_type, repr(settings))) not in _devices:
            _devices[key] = Device(settings, BOARDS.get(card_type, BOARDS["q8_usb"]))
        self._device = _devices[key]
        self._valid = False
        self.open(card_type, card_identifier)

    @_call
    def open(self, card_type, card_identifier):
        device = self._device
        _require(type(card_type) is type(card_identifier) is str, "names must be strings")
        if card_type not in BOARDS:
            raise HILError(-986)
        if device.settings.board == "missing" or card_identifier != "0":
            raise HILError(-108)
        if device.settings.board == "busy" or device.is_open:
            raise HILError(-1073)
        self._valid = device.is_open = True
        device.options = {}
        device.log("open", **device.state(), **device.wiring)
        device.keep_time()

    def is_valid(self):
        return self._valid

    def close(self):
        if self._valid:
            try:
                self._close()
            finally:  # The outputs and the watchdog stay as they are.
                with self._device.lock:
                    self._valid = self._device.is_open = False
                    self._device.tasks.clear()

    @_call
    def _close(self):
        self._device.log("close", **self._device.state())
        _require(not self._device.tasks, "a task was not deleted")

    @_call
    def set_card_specific_options(self, options, size):
        _require(type(options) is str and size >= len(options), "the options are cut short")
        pairs = [part.partition("=") for part in options.replace(",", ";").strip("; ").split(";")]
        old = self._device.settings.sdk == "old"
        known = [name for name in self._device.board.options if not (old and "diode" in name)]
        if any(name and name not in known for name, _, _ in pairs):
            raise HILError(-573)
        self._device.options = {name: value for name, _, value in pairs}
        self._device.log("options", text=options)

    @_call
    def set_encoder_quadrature_mode(self, channels, num_channels, modes):
        _channels(channels, num_channels, self._device.board.encoders, -124)
        if (_array(modes, np.int32, num_channels) != EncoderQuadratureMode.X4).any():
            raise HILError(-434)

    @_call
    def set_encoder_counts(self, channels, num_channels, counts):
        channels = _channels(channels, num_channels, self._device.board.encoders, -124)
        self._device.set_counts(channels, _array(counts, np.int32, num_channels))

    @_call
    def write_analog(self, channels, num_channels, buffer):
        device = self._device
        channels = _channels(channels, num_channels, device.outputs, -133)
        volts = _array(buffer, np.float64, num_channels)
        _require(np.isfinite(volts).all(), f"the voltages are {volts}")
        if device.expired or device.options.get("pwm_en", "0") != "0":
            raise HILError(_OUTPUT_LOCKED)
        largest = device.board.largest_volts
        for channel, value in zip(channels, volts.tolist(), strict=True):
            device.volts[channel] = min(max(value, -largest), largest)
        device.log("write", **device.state())

    @_call
    def set_digital_directions(self, inputs, num_inputs, outputs, num_outputs):
        _require(inputs is None and num_inputs == 0, "the rig has no digital inputs")
        self._device.driven_lines.update(
            _channels(outputs, num_outputs, self._device.outputs, -139)
        )

    @_call
    def write_digital(self, channels, num_channels, buffer):
        device = self._device
        channels = _channels(channels, num_channels, device.outputs, -139)
        levels = _array(buffer, np.int8, num_channels)
        _require(device.driven_lines.issuperset(channels), "the line is still an input")
        if device.expired:
            raise HILError(_OUTPUT_LOCKED)
        for channel, level in zip(channels, levels, strict=True):
            device.lines[channel] = bool(level)
        device.log("enable", **device.state())

    @_call
    def task_create_encoder_reader(self, samples_in_buffer, channels, num_channels):
        return self._create(samples_in_buffer, channels, num_channels, [], [], [])

    @_call
    def task_create_reader(self, samples, analog, na, encoders, ne, digital, nd, other, no):
        board = self._device.board
        inputs = _channels(digital, nd, board.inputs, -127) if nd else []
        analog = _channels(analog, na, board.motors * bool(board.winding), -121) if na else []
        other = _array(other, np.uint32, no).tolist() if no else []
        if not set(other) <= set(board.others):
            raise HILError(-130)
        return self._create(samples, encoders, ne, inputs, analog, other)

    def _create(self, samples_in_buffer, channels, num_channels, *more):
        _require(type(samples_in_buffer) is int and samples_in_buffer > 0, "bad buffer size")
        channels = _channels(channels, num_channels, self._device.board.encoders, -124)
        self._device.tasks.append(Task(channels, deque(maxlen=samples_in_buffer), *more))
        return self._device.tasks[-1]

    @_call
    def task_set_buffer_overflow_mode(self, task, mode):
        _require(not self._known(task).remaining, "the task is already running")
        task.overwrite = mode == BufferOverflowMode.OVERWRITE_ON_OVERFLOW

    @_call
    def task_start(self, task, clock, frequency, num_samples):
        self._known(task)
        _require(clock == Clock.HARDWARE_CLOCK_0, "only HARDWARE_CLOCK_0 is a time base")
        _require(type(num_samples) is int and 0 < num_samples < 2**32, "bad number of samples")
        if any(other.remaining for other in self._device.tasks):
            raise HILError(-145)
        if frequency > (8000 if self._device.options.get("update_rate") == "fast" else 1000):
            raise HILError(-150)
        task.remaining, task.overflows = num_samples, 0
        self._device.start_clock(1 / frequency)
        self._device.log(
            "task_start", period=1 / frequency, buffer=task.queue.maxlen, overwrite=task.overwrite
        )

    def task_read_encoder(self, task, num_samples, buffer):
        while (read := self._task_read_encoder(task, num_samples, buffer)) is None:
            self._device.wait_for_tick()
        return read

    def task_read(self, task, num_samples, analog, encoders, digital, other):
        while (
            read := self._task_read(task, num_samples, encoders, digital, analog, other)
        ) is None:
            self._device.wait_for_tick()
        return read

    @_call
    def _task_read_encoder(self, task, num_samples, buffer):
        return self._read(task, num_samples, buffer, None, None, None)

    @_call
    def _task_read(self, task, num_samples, *buffers):
        return self._read(task, num_samples, *buffers)

    def _read(self, task, num_samples, buffer, digital, analog, other):
        """None while the caller must wait, which it does without the lock."""
        width = len(self._known(task).channels)
        rows = _array(buffer, np.int32, num_samples * width).reshape(num_samples, width)
        levels, volts, others = (
            _array(given, kind, num_samples * len(own)).reshape(num_samples, -1)
            if own
            else np.zeros((num_samples, 0))
            for given, kind, own in (
                (digital, np.int8, task.inputs),
                (analog, np.float64, task.analog),
                (other, np.float64, task.other),
            )
        )
        if num_samples > task.queue.maxlen:
            raise HILError(-159)
        if task.overflows and not task.overwrite:
            raise HILError(-111)
        if task.remaining and len(task.queue) < num_samples:
            return None
        read = min(num_samples, len(task.queue))
        for i in range(read):
            rows[i], levels[i], sensors = task.queue.popleft()
            volts[i], others[i] = np.split(sensors, [len(task.analog)])
        return read

    @_call
    def task_stop(self, task):
        self._known(task).remaining = 0
        self._device.log("task_stop")

    @_call
    def task_delete(self, task):
        self._device.tasks.remove(self._known(task))

    @_call
    def watchdog_set_analog_expiration_state(self, channels, num_channels, voltages):
        device = self._device
        _require(device.deadline == math.inf, "the watchdog is already running")
        channels = _channels(channels, num_channels, device.outputs, -133)
        voltages = _array(voltages, np.float64, num_channels)
        if voltages.any() and device.settings.analog_expiry == "zero":
            raise HILError(-601)
        for channel, volts in zip(channels, voltages.tolist(), strict=True):
            device.expiry_volts[channel] = volts

    @_call
    def watchdog_set_digital_expiration_state(self, channels, num_channels, states):
        device = self._device
        _require(device.deadline == math.inf, "the watchdog is already running")
        allowed = {getattr(DigitalState, name) for name in device.settings.digital_expiry}
        if not allowed:
            raise HILError(-592)
        channels = _channels(channels, num_channels, device.outputs, -139)
        if not allowed.issuperset(_array(states, np.int32, num_channels).tolist()):
            raise HILError(-602 if DigitalState.TRISTATE in allowed else -797)
        for channel, state in zip(channels, states.tolist(), strict=True):
            device.expiry_lines[channel] = state == DigitalState.HIGH  # a floating line reads low

    @_call
    def watchdog_start(self, timeout):
        device, motors = self._device, self._device.board.motors
        for states, code in ((device.expiry_volts, -604), (device.expiry_lines, -605)):
            if 0 < states.count(None) < device.outputs:  # It is all of them or none.
                raise HILError(code)
        analog, digital = (None not in s for s in (device.expiry_volts, device.expiry_lines))
        if not device.board.built_in and device.settings.digital_expiry and analog != digital:
            raise HILError(-614)
        device.timeout, device.deadline = timeout, device.now + timeout
        device.log(
            "watchdog_start",
            timeout=timeout,
            expiry_outputs=device.expiry_volts[:motors],
            expiry_enabled=device.expiry_lines[:motors],
        )

    @_call
    def watchdog_reload(self):
        device = self._device
        if device.expired:
            return False
        _require(device.deadline < math.inf, "the watchdog is not running")
        device.deadline = device.now + device.timeout
        device.log("reload")
        return True

    @_call
    def watchdog_is_expired(self):
        return self._device.expired

    @_call
    def watchdog_clear(self):
        device = self._device
        if device.expired:  # The worst reading of the vendor's text: the old outputs return.
            (device.volts, device.lines), device.before_expiry = device.before_expiry, None
        device.log("watchdog_clear", **device.state())

    @_call
    def watchdog_stop(self):
        self._device.deadline = math.inf
        self._device.log("watchdog_stop")

    def _known(self, task):
        _require(task in self._device.tasks, "the task does not exist")
        return task
