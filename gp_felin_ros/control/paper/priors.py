"""Beliefs about the hyperparameters before any data, from the settings alone."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.gp.hyperparameters import Hyperparameters, Prior
from gp_felin_ros.gp.kernels import Compound, Kernel, Stationary

# Standard deviations of the logarithms.
_SIGNAL_WIDTH = 1.5
_LENGTH_WIDTH = 1.0
_NOISE_WIDTH = 2.0

_STILL = 1e-3  # a reference that spans less says nothing of scale


def build_prior(settings: ControllerSettings, gain_spread: Array) -> Prior:
    """What the settings state is fixed; the rest is a wide guess."""
    joints = len(settings.joints)
    signal = settings.signal_std
    if signal is None:
        reach = settings.effort_limit / settings.inertia
        signal = np.where(np.isfinite(reach), 0.2 * reach, 2.0)
    level = float(signal[0]) if joints == 1 else float(np.exp(np.log(signal).mean()))
    scales = signal / level
    # One factor serves all joints, so the noisiest one sets the ratio of noise to signal.
    noise = 0.01 * level if settings.noise_std is None else np.max(settings.noise_std / scales)

    guess = np.sqrt(joints) * np.tile(2.0 ** np.arange(1, settings.order + 1), joints)
    lengths, length_widths = _given_or(settings.lengthscales.ravel(), guess)
    kernel: Kernel = Stationary(level, lengths, settings.periods.ravel(), settings.kernel)
    signal_width = _SIGNAL_WIDTH * (settings.signal_std is None)
    widths = [signal_width, *length_widths]
    if len(gain_spread):
        assert isinstance(kernel, Stationary)
        lengths, length_widths = _given_or(settings.gain_lengthscales.ravel(), guess)
        spread = np.full(len(gain_spread), settings.gain_std) if settings.gain_std else gain_spread
        kernel = Compound(kernel, spread, lengths)
        widths += [_SIGNAL_WIDTH * (settings.gain_std is None)] * len(spread) + [*length_widths]
    widths.append(_NOISE_WIDTH * (settings.noise_std is None))
    widths += [signal_width * (joints > 1 and settings.noise_std is None)] * joints
    return Prior(Hyperparameters(kernel, float(noise), scales), np.array(widths))


def sized_to(prior: Prior, spans: Array) -> Prior:
    """`prior`, with f's free lengthscales shortened for a motion of small `spans`, one a state.

    The guesses suit a turn of about a radian. A stage that moves a centimetre needs far less.
    """
    vector, lengths = prior.centre.vector(), slice(1, 1 + len(spans))
    moves = (spans > _STILL) & (prior.widths[lengths] > 0)
    vector[lengths] += np.log(np.where(moves, np.minimum(spans, 1.0), 1.0))
    return prior._replace(centre=prior.centre.at(vector))


def with_short_lengthscales(hyper: Hyperparameters) -> Hyperparameters:
    """A start from which a fit finds cogging, which from long lengthscales passes for noise."""
    vector = hyper.vector()
    drift = hyper.kernel.drift if isinstance(hyper.kernel, Compound) else hyper.kernel
    vector[1 : 1 + drift.width : drift.width // len(hyper.scales)] -= np.log(10.0)
    return hyper.at(vector)


def _given_or(given: Array, guess: Array) -> tuple[Array, Array]:
    return np.where(given > 0, given, guess), np.where(given > 0, 0.0, _LENGTH_WIDTH)


rippled = with_short_lengthscales  # its name in version 0.1
