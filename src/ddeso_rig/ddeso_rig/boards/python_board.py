"""`plant: python`: the user's own class, with `read`, `write`, `close` and perhaps `advance`."""

import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ddeso_config.paths import home_expanded, path_from
from ddeso_config.schema import Config, Positive, setting
from ddeso_core.errors import ConfigError
from ddeso_rig.board import Board, BoardError, BoardSettings, Clock, Reading, safe_input
from ddeso_rig.boards import user_code
from ddeso_rig.devices import class_names

METHODS = ("read", "write", "close")
TIMEOUT, SIMULATION_TIMEOUT = 0.5, 5.0  # s


class PythonSettings(BoardSettings):
    """The section `python`: which class to load, and how long its calls may take."""

    keeps_last_input = True

    board: str = setting(
        "", "`file.py:Class`, from the configuration's folder, or `package.module:Class`."
    )
    arguments: dict[str, Any] = setting({}, "Keywords for the class's constructor.")
    timeout: Positive | None = setting(
        None, "Seconds after which a call counts as hung; by default 0.5, or 5 for a simulation."
    )
    open_timeout: Positive = setting(30.0, "The same for the import and for the constructor.")
    lock_step: bool = setting(True, "A simulation advances with each command, not in real time.")

    def located(self, folder: Path) -> "PythonSettings":
        where, _, name = self.board.rpartition(":")
        if not user_code.is_file(where):
            return self
        path = folder / home_expanded(where)
        if ".." in path.parts:  # the folder that it passes through may be replaced
            path = Path(os.path.realpath(path.parent), path.name)
        return self.model_copy(update={"board": f"{path}:{name}"})

    def seen_from(self, folder: Path) -> "PythonSettings":
        where, _, name = self.board.rpartition(":")
        if not user_code.is_file(where):
            return self
        return self.model_copy(update={"board": f"{path_from(folder, Path(where))}:{name}"})

    def check(self, config: Config) -> None:
        where, _, name = self.board.rpartition(":")
        if not (where and name.isidentifier()):
            raise ConfigError(
                f"python.board must name a class, as in my_rig.py:MyRig. It is '{self.board}'."
            )
        kind = self._class()
        _check_methods(kind, name)
        try:
            inspect.signature(kind).bind(**self.arguments)
        except TypeError as error:
            raise ConfigError(f"python.arguments do not fit {name}(): {error}.") from None
        except ValueError:
            pass  # a class written in C may not tell its arguments

    def title(self) -> str:
        return self.board.rpartition(":")[2]

    def clock(self) -> Clock:
        return _clock(self._class(), self.lock_step)

    def devices(self) -> list[str]:
        return class_names(self._class(), self.arguments)

    def standby(self, config: Config, stack: ExitStack) -> Callable[[], Board]:
        kind = self._class()  # now, since an import may be slow, and the file may change
        return lambda: stack.enter_context(closing(self._open(kind, config)))

    def open(self, config: Config, *, exciting: bool = False) -> Board:
        return self._open(self._class(), config)

    def _open(self, kind: Any, config: Config) -> Board:
        board = PythonBoard(config, self.title(), self.call_timeout(kind), _simulates(kind))
        board.make(lambda: kind(**self.arguments), self.open_timeout)
        return board

    def call_timeout(self, kind: Any) -> float:
        """Seconds after which a call on a board of this class counts as hung."""
        return self.timeout or (SIMULATION_TIMEOUT if _simulates(kind) else TIMEOUT)

    def _class(self) -> Any:
        return user_code.load_class(self.board, self.open_timeout)


class PythonBoard(Board):
    """With no `timeout`, the user's methods are called directly, on the loop's own thread."""

    def __init__(self, config: Config, name: str, timeout: float | None, simulated: bool) -> None:
        self._name, self._timeout, self.longest_call = name, timeout, timeout or 0.0
        self._safe, self._outputs = safe_input(config), config.signals.outputs
        self._simulated, self._caller = simulated, user_code.Caller(self._end_late)
        self._rig: Any = None

    def make(self, constructor: Any, timeout: float | None) -> None:
        """Gets the user's object, and sets its safe input."""

        def construct() -> None:
            self._rig = constructor()

        try:
            self._caller.call(f"{self._name}()", timeout, construct)
        except BaseException:
            self._caller.close()
            raise
        # A write that hung and then went through would leave its old input on the rig.
        self._caller.after_a_hang = lambda: self._rig.write(list(self._safe))
        try:
            self.write(self._safe)
        except BaseException:
            with suppress(BoardError):
                self.close()
            raise

    def _end_late(self) -> None:
        """For a constructor that was given up on, and has returned after all."""
        try:
            self._rig.write(list(self._safe))
        finally:
            self._rig.close()

    def advance(self, seconds: float) -> None:
        if self._simulated:
            self._call("advance", seconds)

    def read(self) -> Reading:
        result = self._call("read")
        try:
            y = np.array(result, dtype=float, ndmin=1) if _is_real(result) else None
        except Exception:  # the user's object takes part in its conversion
            y = None
        if y is None or y.shape != (len(self._outputs),) or not np.isfinite(y).all():
            raise BoardError(
                f"{self._name}.read(){user_code.definition(self._rig.read)} returned "
                f"{' '.join(repr(result).split())[:80]}. It must return one finite number for each "
                f"of signals.outputs: {', '.join(self._outputs)}. A sensor that gives none may be "
                "unplugged."
            )
        return Reading(y.tolist())

    def write(self, u: Sequence[float]) -> None:
        self._call("write", list(u))  # a copy, which the user's code may change

    def close(self) -> None:
        try:
            self._call("close")
        finally:
            self._caller.close()

    def _call(self, method: str, *args: Any) -> Any:
        function = getattr(self._rig, method)
        return self._caller.call(f"{self._name}.{method}()", self._timeout, function, *args)


def clock_of(rig: Any, config: Config) -> Clock:
    """Of an object that a program has made itself. Raises ConfigError if it is no board."""
    if isinstance(rig, type):
        raise ConfigError(f"Give an object as the board, not its class: {rig.__name__}().")
    _check_methods(rig, type(rig).__name__)
    return _clock(rig, config.section(PythonSettings).lock_step)


def adopt(rig: Any, config: Config) -> Board:
    """Such an object as an open board. In lock-step it needs no time-out, as Ctrl-C reaches it."""
    direct = clock_of(rig, config) is Clock.LOCK_STEP
    timeout = None if direct else config.section(PythonSettings).call_timeout(rig)
    board = PythonBoard(config, type(rig).__name__, timeout, _simulates(rig))
    board.make(lambda: rig, None)
    return board


def _simulates(kind: Any) -> bool:
    """A simulation needs no arming, so an `advance` that `__getattr__` makes up does not count."""
    written = inspect.getattr_static(kind, "advance", None) is not None
    return written and callable(getattr(kind, "advance", None))


def _clock(kind: Any, lock_step: bool) -> Clock:
    if not _simulates(kind):
        return Clock.COMPUTER
    return Clock.LOCK_STEP if lock_step else Clock.PACED


def _check_methods(kind: Any, name: str) -> None:
    if missing := [method for method in METHODS if not callable(getattr(kind, method, None))]:
        raise ConfigError(
            f"{name} has no {' and no '.join(missing)}. A board needs read(), write(u) and close()."
        )
    for method in (*METHODS, "advance"):
        if inspect.iscoroutinefunction(getattr(kind, method, None)):
            raise ConfigError(f"{name}.{method}() is async, so it would never run. Use plain def.")


def _is_real(result: Any) -> bool:
    return np.asarray(result).dtype.kind in "fiubO"
