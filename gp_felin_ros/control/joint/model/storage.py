"""The real-joint model in a file: version 2, and the migration from version 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.model.features import FORCE, FORCE_RATE
from gp_felin_ros.control.joint.model.process import Example, JointModel, JointProcess
from gp_felin_ros.gp.posterior import GaussianProcess

_OLD_SLIP_SPEEDS = 3  # version 1 had the first three of today's


def describe(gp: JointProcess) -> dict[str, Any]:
    """A snapshot. Whatever pushes from outside at the moment is no part of it."""
    weights = gp.own.copy()
    weights[:, [FORCE, FORCE_RATE]] = 0.0
    return {
        "weights": weights,
        "link_parameters": gp.shared,
        "inputs": gp.inputs,
        "targets": gp.targets,
        "noise_std": gp.noise_std,
    }


def restore(model: JointModel, numbers: Callable[..., Array], portable: bool) -> JointProcess:
    """The saved mean, with the variance that the saved points leave.

    `numbers(key, shape, least)` gives a checked array of the document. A `portable` one states its
    nominal inertias, so it can be re-expressed against this model's and give the same efforts.
    """
    gp = model.prior()
    joints, width = gp.targets.shape[1], gp.inputs.shape[1]
    targets = numbers("targets", (-1, joints))
    inputs, noise = numbers("inputs", (len(targets), width)), numbers("noise_std", targets.shape, 0)
    saved = numbers("weights", gp.own.shape), numbers("link_parameters", gp.shared.shape)
    if portable:
        ratio = numbers("inertia", (joints,), 1e-100) * np.abs(model.prior_gain)
        extra = (numbers("rotors", (joints,)) - model.rotors) * np.abs(model.prior_gain)
        weights = saved[0] * ratio[:, None]
        weights[:, -1] = saved[0][:, -1]  # the gear's loss is a share of the load
        weights[:, model.features.inertia] += extra
        saved, noise = (weights, saved[1]), noise * ratio
        targets = targets * ratio + extra * inputs[:, -joints:]
    for point, target, noise_std in zip(inputs, targets, noise):
        gp.own, gp.shared = saved
        motion = np.column_stack([point[:-joints].reshape(joints, -1), point[-joints:]])
        learn(model, gp, Example(model.at(gp, motion)[0], target, motion), noise_std)
    gp.own, gp.shared = saved
    return gp


def migrate(model: JointModel, old: GaussianProcess, order: int) -> JointProcess:
    """Learn again from each point of a version 1 model.

    Its inputs were [states, 1, sin q, cos q, ẋₙ, v, tanh(v / s) for each slip speed], each over all
    joints, and its targets the negative of today's.
    """
    gp = model.prior()
    joints = gp.targets.shape[1]
    states, slips = joints * order, _OLD_SLIP_SPEEDS * (order > 1)
    if old.kernel.width != states + 1 + joints * (3 + (order > 1) + slips):
        raise ValueError("its kernel does not have the shape of this model's")
    for point, target in zip(old.inputs, old.targets):
        factors = point[states + 1 :].reshape(-1, joints)
        motion = np.column_stack([point[:states].reshape(joints, order), factors[2]])
        features, first = model.at(gp, motion)[0], model.features.dry_friction.start
        features.own[:, first : first + slips] = factors[4:].T
        # The old process says how far to believe its point. Part of that noise was its own misfit.
        noise = old.hyper.noise_std * old.hyper.scales + np.abs(old.predict(point).mean - target)
        learn(model, gp, Example(features, -target, motion), 0.6 * noise)
    return gp


def learn(model: JointModel, gp: JointProcess, example: Example, noise_std: Array) -> None:
    """Condition on a stored point."""
    noise_std = np.maximum(noise_std, 2e-5 * model.reach)
    gp.condition(gp.forecast(example.features), example.target, noise_std**2)
    gp.hold(example, noise_std)
