"""The base of every ddeso node: parameters, lifecycle, diagnostics, and how it ends."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from ddeso_config import config as configs
from ddeso_config.claim import Claim
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DdesoError, Model, TeamModel, model_file
from ddeso_core.errors import suggest
from ddeso_runtime import parameters
from ddeso_runtime.shortcut import Shortcut

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
Health = tuple[bytes, str, Mapping[str, Any]]
REPLY_TIME = 0.5  # s: long enough for DDS to send a lost reply again
_STEADY = Clock(clock_type=ClockType.STEADY_TIME)
COMMON_OPTIONS = {
    "config": ("", "A YAML file, or the name of a shipped one."),
    "model": ("", "The model file. It may instead be given with --params-file."),
    "autostart": (True, "Configure and activate without being asked."),
}


class DdesoNode(LifecycleNode):
    """Loads in `configure`, resets in `activate`, and acts only while `active`.

    Settings come from ROS parameters, or as keywords when several nodes share a process.

    Attributes:
        done: the node has nothing left to do, so its process may end.
        failure: why the process should then exit with 1.
        shortcut: joins it to the loop's other nodes, if they share its process.
        claim: to be the namespace's one node of this role.
    """

    NAME: ClassVar[str]
    SECTIONS: ClassVar[Mapping[str, bool]] = {}
    """The sections of the configuration that it declares, and whether each may change live."""
    OPTIONS: ClassVar[Mapping[str, tuple[Any, str]]] = {}
    """Its other parameters, with default and meaning."""
    ROLE: ClassVar[str] = ""
    """What it claims, if that is not its name."""
    alone = False
    """Whether it holds its claim while it is active."""
    idle_health: Health = WARN, "not active", {}

    def __init__(
        self,
        config: Config | None = None,
        model: Model | TeamModel | None = None,
        namespace: str | None = None,
        shortcut: Shortcut | None = None,
        **options: Any,
    ) -> None:
        super().__init__(
            self.NAME, namespace=namespace, automatically_declare_parameters_from_overrides=True
        )
        self.shortcut = shortcut
        role, where = self.ROLE or self.NAME, self.get_namespace()
        self.claim = Claim(
            [f"node {self.context.get_domain_id()} {where} {role}"],
            f"Another run's {role} node is in the namespace {where}, and two runs there would "
            "steer each other's rigs. End that run, or give this one a namespace of its own: "
            "--namespace rig_2, or namespace:=rig_2 in a launch.",
        )
        self.active = self.done = False
        self.failure: str | None = None
        self._model, self._starting = model, False
        self._error: Exception | None = None
        self._stay_until = 0.0
        given = parameters.take_overrides(self) | options
        self._take_model_parameters(given)
        known = COMMON_OPTIONS | dict(self.OPTIONS)
        self.options = {name: _option(given, name, default) for name, (default, _) in known.items()}
        for name, (_, meaning) in known.items():
            parameters.declare(self, name, self.options[name], meaning)
        names = [*known, *dict(configs.settings())]
        for name in (n for n in given if n not in names and n.rpartition(".")[0] not in names):
            raise ConfigError(f"{self.NAME} has no parameter '{name}'. {suggest(name, names)}")

        if config is None and self.options["config"]:
            config = configs.load(self.options["config"])
        if config is None and given:
            raise ConfigError(f"{next(iter(given))} changes a configuration. Give `config` too.")
        self._config = configs.changed(config, given) if config and given else config
        if self._config:
            parameters.declare_sections(self, self._config, self.SECTIONS)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self.publish_health)

    def create_timer(self, *args: Any, **options: Any) -> Any:
        """On the steady clock, so that a simulator's `/clock` cannot hold up the supervision."""
        return super().create_timer(*args, **{"clock": _STEADY, **options})

    def _take_model_parameters(self, given: dict[str, Any]) -> None:
        prefix = f"{model_file.PREFIX}."
        values = {n.removeprefix(prefix): given.pop(n) for n in list(given) if n.startswith(prefix)}
        if values:
            self._model = Model(**model_file.from_values(values, "The model in the parameter file"))

    @property
    def config(self) -> Config:
        """The node's configuration. Raises ConfigError if it was given none."""
        if self._config is None:
            raise ConfigError(f"{self.NAME} needs a configuration, as in: -p config:=torsion")
        return self._config

    @property
    def has_config(self) -> bool:
        """Whether the node was given a configuration."""
        return self._config is not None

    def load_model(self) -> Model:
        """Reads the file again at every `configure`, so a new model needs no restart."""
        if self.options["model"]:
            return Model.load(self.options["model"])
        if not isinstance(self._model, Model):
            raise ConfigError(f"{self.NAME} needs a model, as in: -p model:=model.yaml")
        return self._model

    def configure(self) -> None:
        """Loads files and builds what is costly."""

    def activate(self) -> None:
        """Starts from the present state of the plant."""

    def deactivate(self) -> None:
        """Stops acting."""

    def may_close(self) -> bool:
        """False asks for a moment more of spinning, to take in the last messages."""
        return time.monotonic() >= self._stay_until

    def stay_for_reply(self) -> None:
        """For a service call that ends the node: its caller would else wait for ever."""
        self._stay_until = time.monotonic() + REPLY_TIME

    def close(self) -> None:
        """The last call before the process ends, however it ends. Publishing still works."""

    def destroy_node(self) -> None:
        """Also frees the node's claim."""
        self.claim.release()
        super().destroy_node()

    def reconfigure(self, config: Config) -> None:
        """Adopts live changes, whole, or raises DdesoError and adopts none."""

    def health(self) -> Health:
        """Level, summary and figures for /diagnostics."""
        return OK, "active", {}

    def start(self) -> None:
        """Configures and activates. Raises what made either fail."""
        if self.options["autostart"]:
            for transition in (self.trigger_configure, self.trigger_activate):
                self._starting = True
                transition()
                self._starting = False
                if self._error is not None:
                    raise self._error

    def _transition(self, action: Callable[[], None], active: bool) -> TransitionCallbackReturn:
        """rclpy swallows what a transition raises, so it is kept or logged here."""
        self._error = None
        try:
            if active and self.alone:
                self.claim.take()
            action()
        except Exception as error:
            self._error = error
            if not self._starting:
                self.get_logger().error(str(error))
        else:
            self.active = active
        if self.alone and not self.active:
            self.claim.release()
        failed = self._error is not None
        return TransitionCallbackReturn.FAILURE if failed else TransitionCallbackReturn.SUCCESS

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """ROS's lifecycle calls this. It runs `configure`."""
        return self._transition(self.configure, active=False)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """ROS's lifecycle calls this. It runs `activate`."""
        return self._transition(self.activate, active=True)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """ROS's lifecycle calls this. It runs `deactivate`."""
        self.active = False
        return self._transition(self.deactivate, active=False)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        """ROS's lifecycle calls this. It deactivates the node, and marks it as done."""
        self.done = True
        self.stay_for_reply()
        return self.on_deactivate(state) if self.active else TransitionCallbackReturn.SUCCESS

    def _on_set_parameters(self, changes: Sequence[Parameter]) -> SetParametersResult:
        try:
            if values := parameters.values(changes):
                config = configs.changed(self.config, values)
                self.reconfigure(config)
                self._config = config
        except DdesoError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def publish_health(self) -> None:
        """Publishes what `health` says, as diagnostics."""
        level, summary, figures = self.health() if self.active else self.idle_health
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(
                level=level,
                name=self.get_fully_qualified_name(),
                message=summary,
                hardware_id=self.get_namespace(),
                values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
            )
        ]
        self._diagnostics.publish(message)


def _option(given: dict[str, Any], name: str, default: Any) -> Any:
    value = given.pop(name, default)
    if isinstance(default, float) and type(value) is int:
        return float(value)
    if isinstance(default, str) and type(value) is int:
        return str(value)
    if isinstance(default, list) and isinstance(value, str):
        return [value]
    if type(value) is not type(default):
        raise ConfigError(
            f"The parameter {name} must be a {type(default).__name__}, not {value!r}."
        )
    return value
