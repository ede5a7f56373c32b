"""A joint model from a log, and how far it can be trusted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.analysis.identification import WINDOWS, Log, Rough, identify, stacked
from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement
from gp_felin_ros.control.joint.model import JointModel, JointProcess
from gp_felin_ros.control.joint.storage import learn
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.recording import Recording

_PASSES = 3
_INFLATION = 6.0  # the residuals of neighbouring windows are far from independent
_KEPT = ("effort_limit", "k_c", "lambda", "budget", "urdf", "continuous_joints")
"""The settings that a recorded run hands on."""


class Score(NamedTuple):
    """RMS figures of acceleration on a held-out third, shape (joints,)."""

    error: Array
    least_squares: Array
    """Of a regression on sin q, q̇, sign q̇ and effort."""
    spread: Array
    noise: Array


class Fit(NamedTuple):
    settings: ControllerSettings
    gp: JointProcess
    log: Log
    rough: Rough
    last: Score
    """Fitted on the first two thirds."""
    first: Score
    """Fitted on the last two."""


def fit_recording(recording: Recording, given: Mapping[str, Any]) -> Fit:
    """The model is fitted on the whole log; its scores come from fits on parts."""
    recorded = recording.parameters.get("controller", {})
    given = {key: recorded[key] for key in _KEPT if key in recorded} | dict(given)
    asked = ControllerSettings.parse({"joints": recording.joints, **given})
    if asked.model != "joint" or asked.order != 2:
        raise InputError("fit makes models of the kind `joint`, of order 2")
    log = Log.of(recording, _source_joints(recording, asked.joints))
    for joint, effort, position in zip(asked.joints, log.efforts.T, log.states[:, :, 0].T):
        if not (np.ptp(effort) and np.ptp(position)):
            raise InputError(
                f"{joint}'s effort or position never changes, so the log cannot tell f from g; "
                "pick other joints with -p joints:=[...]"
            )
    fallback = recorded.get("inertia") if len(asked.joints) == len(recording.joints) else None

    def train(part: Log) -> tuple[ControllerSettings, JointProcess, Rough]:
        rough = identify(part)
        inertia = np.where(rough.told_apart | (fallback is None), abs(rough.inertia), fallback or 1)
        found = {
            "joints": list(asked.joints),
            "inertia": [float(f"{value:.3g}") for value in inertia],
            "effort_limit": [float(f"{peak:.3g}") for peak in np.abs(log.efforts).max(axis=0)],
            **({"negative_g": (rough.inertia < 0).tolist()} if min(rough.inertia) < 0 else {}),
        }
        settings = ControllerSettings.parse(found | given)
        return settings, _learn(settings, part.measurements(rough.window, rough.lag)), rough

    scores = []
    for known, unseen in (((0, 2 / 3), (2 / 3, 1)), ((1 / 3, 1), (0, 1 / 3))):
        scores.append(_score(*train(log.part(*known)), log.part(*known), log.part(*unseen)))
    settings, gp, rough = train(log)
    return Fit(settings, gp, log, rough, *scores)


def _source_joints(recording: Recording, wanted: tuple[str, ...]) -> list[str]:
    """Names that the recording has pick its joints; others rename them, in order."""
    if set(wanted) <= set(recording.joints):
        return list(wanted)
    if len(wanted) == len(recording.joints) and not set(wanted) & set(recording.joints):
        return recording.joints
    raise InputError(f"joints {list(wanted)} neither pick nor rename {recording.joints}")


def _learn(settings: ControllerSettings, measurements: list[Measurement]) -> JointProcess:
    """Condition on every window, with the noise that the last pass left in its residuals."""
    model = JointModel(settings)
    gp, noise = model.prior(), 0.02 * model.reach
    for _ in range(_PASSES):
        examples, gp = [model.example(gp, each) for each in measurements], model.prior()
        for example in examples:
            learn(model, gp, example, noise)
        residuals = [each.target - gp.mean(each.features) for each in examples]
        noise = _INFLATION * np.sqrt(np.mean(np.square(residuals), axis=0))
    picks = np.unique(np.linspace(0, len(gp) - 1, settings.budget).round().astype(int))
    gp.inputs, gp.targets, gp.noise_std = gp.inputs[picks], gp.targets[picks], gp.noise_std[picks]
    return gp


def _acceleration(model: JointModel, gp: JointProcess, measurement: Measurement) -> Array:
    """The ẋₙ that the model expects of the measurement's states and command."""
    # The residual is affine in ẋₙ, so its values there and a unit away fix its root.
    joints = len(measurement.derivative)
    trials = measurement.derivative + np.vstack([np.zeros(joints), np.eye(joints)])
    examples = (model.example(gp, measurement._replace(derivative=trial)) for trial in trials)
    offset, *rest = (each.target - gp.mean(each.features) for each in examples)
    return trials[0] - np.linalg.lstsq((np.array(rest) - offset).T, offset, rcond=None)[0]


def _score(
    settings: ControllerSettings, gp: JointProcess, rough: Rough, known: Log, unseen: Log
) -> Score:
    model, tests = JointModel(settings), unseen.measurements(WINDOWS[0], rough.lag, stride=0.1)
    errors = [_acceleration(model, gp, each) - each.derivative for each in tests]

    def regression(log: Log) -> tuple[Array, Array]:
        states, efforts, accelerations = stacked(log.measurements(WINDOWS[0], 0, stride=0.1))
        q, v = states[:, :, 0], states[:, :, 1]
        return np.hstack([np.sin(q), v, np.sign(v), efforts]), accelerations

    basis, measured = regression(unseen)
    plain = basis @ np.linalg.lstsq(*regression(known), rcond=None)[0] - measured
    error, least_squares = (np.sqrt(np.mean(np.square(each), axis=0)) for each in (errors, plain))
    return Score(error, least_squares, measured.std(0), np.median([t.noise for t in tests], axis=0))


def verdict(result: Fit) -> list[str]:
    """What was found of each joint, and how far it holds."""
    settings, rough, lines = result.settings, result.rough, []
    for j, joint in enumerate(settings.joints):
        low, high = (edge(result.log.states[:, j], axis=0) for edge in (np.min, np.max))
        lines += [
            f"{joint}: inertia {settings.inertia[j]:.3g}; noise on acceleration "
            f"{rough.noise[j]:.2g} over {1e3 * rough.window:.0f} ms."
        ]
        if not rough.told_apart[j]:
            lines += [
                "  This log cannot tell f from g: acceleration follows from the state, or the "
                "effort does not explain it. The inertia is a guess, and the model holds for this "
                "motion alone. Record the same positions at several speeds."
            ]
        for name, score in (("last", result.last), ("first", result.first)):
            error, plain, spread, noise = (figures[j] for figures in score)
            lines += [
                f"  Held-out {name} third: acceleration error {error:.3g} RMS (least squares "
                f"{plain:.3g}) on a signal of {spread:.3g}. {_trust(error, spread, noise)}"
            ]
        lines += [
            f"  It knows nothing outside positions {low[0]:.3g} to {high[0]:.3g} "
            f"and velocities {low[1]:.3g} to {high[1]:.3g}."
        ]
    return lines


def _trust(error: float, spread: float, noise: float) -> str:
    if spread < 1.5 * noise:
        return "That part is all but noise, so it cannot vouch for the model."
    explained = 1.0 - (error / spread) ** 2
    if explained < 0.1:
        return "No better than a constant: do not trust the model on such motion."
    quality = "The model" if explained >= 0.75 else "A rough start only: the model"
    return f"{quality} explains {explained:.0%} of its variance."
