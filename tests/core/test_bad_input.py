"""Each bad input gets one error, which names the cause, and no warning."""

import warnings

import numpy as np
import pytest

import rigs
from ddeso_core import (
    ConfigError,
    Controller,
    DataError,
    Observer,
    Signals,
    UnstableTuningWarning,
    identify,
)

pytestmark = pytest.mark.filterwarnings("error")
U, Y = rigs.record(rigs.random_plant(1, noise=0.01), rigs.multilevel(1, 400, hold=1, inputs=2))
STEPS = np.arange(400)


def with_column(signal, values):
    return np.column_stack([signal[:, 0], np.broadcast_to(values, len(signal))])


RECORDS = {
    "none": (None, "list of"),
    "empty": ([], "empty"),
    "bare pair": ((U, Y), r"\[\(u, y\)\]"),
    "file name": ("log.csv", "not a pair"),
    "nan": ([(U, with_column(Y, np.where(STEPS == 7, np.nan, 1)))], "y .*sample 7, channel 2"),
    "infinity": ([(U, Y), (U + np.inf, Y)], "u of record 2 is not finite"),
    "overflowing": ([(U, Y * 1e200)], "y of record 1.*Rescale"),
    "text": ([(["a"] * 400, Y)], "real numbers"),
    "complex": ([(U * 1j, Y)], "real numbers"),
    "ragged": ([([[1, 2], [3]], Y)], "equal length"),
    "transposed": ([(U.T, Y.T)], "transpose"),
    "three axes": ([(U[:, :, None], Y)], "shape"),
    "lengths": ([(U, Y[1:])], "400 samples of u and 399"),
    "channels": ([(U, Y), (U[:, :1], Y)], "same channels"),
    "too many channels": ([(np.tile(U, 20), Y)], "limit is 32"),
    "short": ([(U[:40], Y[:40])], r"at least \d+ samples.*Record for longer"),
    "many short": ([(U[k : k + 10], Y[k : k + 10]) for k in range(99)], "Too little data"),
    "constant input": ([(with_column(U, 1), Y)], "Input 2 is not exciting"),
    "one step": ([(with_column(U, STEPS > 99), Y)], "Input 2 is not exciting"),
    "one sine": ([(np.sin(STEPS / 5), Y)], "too few frequencies"),
    "twin inputs": ([(with_column(U, 2 * U[:, 0]), Y)], "move together"),
    "dead sensor": ([(U, with_column(Y, 3))], "Output 2 never changes"),
    "dead sensor in the only long record": ([(U, with_column(Y, 3)), (U[:9], Y[:9])], "Output 2"),
}


@pytest.mark.parametrize("past", [5, None])
@pytest.mark.parametrize(("records", "cause"), RECORDS.values(), ids=RECORDS)
def test_bad_records(records, cause, past):
    with pytest.raises(DataError, match=cause):
        identify(records, 0.01, past, 8)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("sample_time", x) for x in (0, -1, np.nan, np.inf, "0.01", None)],
        *[("past", x) for x in (0, 2.5, True, "5", 10**9)],
        *[("horizon", x) for x in (0, "8")],
        *[("observer_window", x) for x in (-1, 500)],
        *[("regularisation", x) for x in (-1, np.nan, "auto")],
        ("predictor", "absolute"),
        ("behaviour", "proxy"),
        *[("signals", x) for x in (Signals.numbered(1, 2), ["u", "y"])],
    ],
)
def test_bad_settings_of_identification(name, value):
    with pytest.raises(ConfigError, match=name):
        identify([(U, Y)], **{"sample_time": 0.01, "past": 5, "horizon": 8, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("output_weight", x) for x in (0, -1, np.nan, np.inf, "big", None, [1, 2, 3])],
        *[("output_weight", x) for x in ([[1, 2], [0, 1]], [[1, 2], [2, 1]], np.eye(3))],
        *[("move_weight", x) for x in (0, [1, 0])],
        *[("input_limits", x) for x in (6, (6, -6), (1, 1), (0, np.nan), (0, 1, 2), (0, [1] * 3))],
        *[("move_limit", x) for x in (0, np.nan, [1, -1])],
        ("output_limits", (1, 0)),
        *[("compensation", x) for x in ("on", False, None)],
        ("terminal", None),
        ("solver", "ipopt"),
    ],
)
def test_bad_settings_of_the_controller(name, value):
    with pytest.raises(ConfigError, match=name):
        Controller(rigs.random_model(1, 2, 2), **{name: value})


def test_a_misspelt_choice_suggests_the_right_one():
    with pytest.raises(ConfigError, match="Did you mean 'learned'"):
        Controller(rigs.random_model(1, 2, 2), compensation="learnt")


@pytest.mark.parametrize("make", [Observer, Controller])
def test_a_path_in_place_of_a_model(make):
    with pytest.raises(ConfigError, match=r"Model\.load"):
        make("model.yaml")


def test_a_terminal_cost_with_more_outputs_than_inputs():
    assert Controller(rigs.random_model(3, 2, 3), terminal="cost").spectral_radius < 1


@pytest.mark.parametrize(
    "value", [[1, np.nan], [np.inf, 1], [1], 1.0, [[1], [2]], None, "ab", [1j, 0]]
)
@pytest.mark.parametrize("name", ["u_applied", "y", "reference"])
def test_bad_samples(name, value):
    model, sample = rigs.random_model(1, 2, 2), {"u_applied": [0, 0], "y": [0, 0], name: value}
    with pytest.raises(DataError, match=f"^{name} "):
        Controller(model).step(**{"reference": [0, 0]} | sample)
    if name != "reference":
        with pytest.raises(DataError, match=f"^{name} "):
            Observer(model).update(**sample)


@pytest.mark.parametrize("mode", ["paper", "learned"])
def test_an_estimate_that_is_not_this_models(mode):
    controller = Controller(rigs.random_model(1, 2, 2), compensation=mode)
    other = Observer(rigs.random_model(0, 1, 1)).update([0], [0])._replace(ready=True)
    for estimate in (other, np.zeros(2)):
        with pytest.raises(DataError, match=r"estimate|d_hat"):
            controller.step([0, 0], [0, 0], [0, 0], estimate)


@pytest.mark.parametrize("windows", [(1, 1, 1), (1, 8, 3), (8, 1, 2), (None, 4, None)])
def test_the_smallest_windows_and_plain_lists_work(windows):
    model = identify([(U[:, 0].tolist(), Y[:, 0].tolist())], 1, *windows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)
        controller = Controller(model, input_limits=(-1, 1), terminal="set")
    observer = Observer(model)
    for _ in range(50):
        command = controller.step(0.5, 0, 1, observer.update(0.5, 0))
    assert command.status in ("optimal", "constrained")
