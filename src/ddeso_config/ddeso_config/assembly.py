"""Builds the loop, or the team, that a configuration describes."""

from typing import Any

from ddeso_config import controlled, pid
from ddeso_config.config import of_agent, signals
from ddeso_config.limits import output_limits
from ddeso_config.schema import Config
from ddeso_core import Loop, Model, ModelError, Observer, Team, TeamModel
from ddeso_core.arrays import limit_pair
from ddeso_core.control.monitor import FaultMonitor
from ddeso_core.control.pid import PID, Pid
from ddeso_core.glitches import OutlierFilter


def controller_arguments(config: Config) -> dict[str, Any]:
    """The keyword arguments of `ddeso_core.Controller`."""
    limits = config.controller.input_limits or config.guard.input_limits
    own: dict[str, Any] = {
        "input_limits": limits,
        "output_weight": controlled.output_weight(config),
    }
    own["learn_repeats"] = config.observer.learn_repeats
    return config.controller.model_dump(exclude={"engage_at", "law"}) | own


def observer_arguments(config: Config) -> dict[str, Any]:
    """The keyword arguments of `ddeso_core.Observer`."""
    return config.observer.model_dump(exclude={"learn_repeats"})


def law_settings(config: Config) -> dict[str, Any]:
    """The settings of the law that runs, as its commands announce them."""
    return pid.settings(config) if config.controller.law == PID else controller_arguments(config)


def forecast_arguments(config: Config) -> dict[str, Any]:
    """The keyword arguments of `ddeso_core.Loop` for a live set-point."""
    return {"forecast": config.reference.forecast, "forecast_limits": output_limits(config)}


def check_team(config: Config, model: TeamModel) -> None:
    """Raises ModelError unless the model is of this team."""
    if config.agents.keys() != model.agents.keys():
        raise ModelError(
            f"The model is of the agents {', '.join(model.agents)}, and the configuration has "
            f"{', '.join(config.agents) or 'none'}. Use the tuned.yaml that was written with it."
        )


def check_one(config: Config) -> None:
    """Raises ModelError if the configuration is of a team. It is for a model of one loop."""
    if config.agents:
        raise ModelError(
            "This configuration is of a team, and the model of one controller. Commission the "
            "team, or remove `agents`."
        )


def agents_loop(config: Config, model: TeamModel, name: str, *, engaged: bool = True) -> Loop:
    """One agent's loop. Raises ModelError unless the model is of this team."""
    check_team(config, model)
    own, given = model.agents[name], config.agents[name]
    for other in model.links(name).keys() - set(
        model.agents if given.neighbours is None else given.neighbours
    ):
        raise ModelError(
            f"The model of {name} needs the plans of {other}, which agents.{name}.neighbours "
            "leaves out. Add it, or commission the team again."
        )
    config = of_agent(config, name, model.heard(name))
    own.check_plant(config.sample_time, signals(config))
    return build_loop(config, own, engaged=engaged)


def build_team(config: Config, model: TeamModel, *, engaged: bool = True) -> Team:
    """As `build_loop`, for a team."""
    loops = {name: agents_loop(config, model, name, engaged=engaged) for name in model.agents}
    return Team(model, loops, config.guard.outlive_agents)


def build_loop_or_team(
    config: Config, model: Model | TeamModel, *, engaged: bool = True
) -> Loop | Team:
    """Whichever the model is for."""
    if isinstance(model, TeamModel):
        return build_team(config, model, engaged=engaged)
    return build_loop(config, model, engaged=engaged)


def build_loop(config: Config, model: Model, *, engaged: bool = True) -> Loop:
    """The configuration's loop. Unless it is `engaged` at once, it waits for `engage_at`."""
    check_one(config)
    if config.controller.law == PID:
        law = Pid(model, pid.settings(config))
        monitor = FaultMonitor(law, config.guard.stop_when_lost, config.guard.safe_input)
        return Loop.of(Observer(model, **observer_arguments(config)), law, 0.0, monitor)
    engage_at = 0.0 if engaged else config.controller.engage_at
    arguments = controller_arguments(config) | observer_arguments(config)
    arguments |= forecast_arguments(config)
    stops, safe = config.guard.stop_when_lost, config.guard.safe_input
    return Loop(model, **arguments, stop_when_lost=stops, safe_input=safe, engage_at=engage_at)


def build_outlier_filter(config: Config) -> OutlierFilter | None:
    """What bridges wild readings, unless the configuration turns that off."""
    guard, signals = config.guard, config.signals
    inputs = limit_pair(guard.input_limits, len(signals.inputs), "guard.input_limits")
    outputs = limit_pair(guard.output_limits, len(signals.outputs), "guard.output_limits")
    return OutlierFilter.within(inputs, outputs) if guard.bridge_glitches else None
