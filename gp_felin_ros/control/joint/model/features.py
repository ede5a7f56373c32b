"""The features of each joint's own weights, and the prior spread of those weights.

Efforts are divided by the stated inertia, so everything is an acceleration. Saved models depend on
the features and their order, but not on the spreads.
"""

from math import tanh

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings

SLIP_SPEEDS = np.array([0.002, 0.01, 0.05, 0.25])
"""Speeds, in rad/s or m/s, over which dry friction builds up or, past breakaway, fades."""

FORCE, FORCE_RATE, BIAS, SPRING = range(4)
"""The first weights. The outside force and its rate are no part of the joint's dynamics."""

_SLIP_RATES = (1.0 / SLIP_SPEEDS).tolist()
_UNLIMITED_REACH = 25.0
_WEAK_MOTOR = 100.0  # gravity may be as strong as for this reach, whatever the motor can do
_NEIGHBOURS = 3  # on either side, whose accelerations count where there is no URDF
_CHAINS = [(1,), (1, 1), (1, -1), (1, 0, 1), (1, 0, -1), (1, 1, 1)]


def reach(settings: ControllerSettings) -> Array:
    """The acceleration that sets each joint's scale: `effort_limit` / `inertia`."""
    if settings.signal_std is not None:
        return 5.0 * settings.signal_std
    limited = settings.effort_limit / settings.inertia
    return np.where(np.isfinite(limited), limited, _UNLIMITED_REACH)


class JointFeatures:
    """φ of each joint, in groups:

    bias                1
    spring, damping     each of the joint's states
    inertia             its acceleration; without a URDF, its neighbours' too
    gravity             sin and cos of its angle; without a URDF, of sums of nearby angles too
    stationary kernel   the Fourier series of a kernel in its position: cogging, cables
    dry friction        tanh(v / s) for each slip speed s
    drag, gear loss     v |v|, and |load| tanh(v / s)
    """

    def __init__(self, settings: ControllerSettings) -> None:
        count, order, scale = len(settings.joints), settings.order, reach(settings)[:, None]
        self._count, self._slides = count, order > 1
        self._spreads: list[Array] = []
        self._weights: Array | None = None
        # A URDF leaves little of what depends on position alone.
        unknown = 0.05 * scale if settings.described else scale
        self._add(np.zeros((count, BIAS)))
        self._add(0.03 * scale + 0.07 * unknown)

        distances = range(1, 1 + (0 if settings.described else min(_NEIGHBOURS, count - 1)))
        others = np.arange(count)[:, None] + [0, *distances, *(-each for each in distances)]
        present, others = (others >= 0) & (others < count), others % count
        coupling = 0.5 * np.minimum(settings.inertia[others] / settings.inertia[:, None], 1.0)
        coupling[:, 0] = 1.0
        cells = np.arange(count * (order + 1)).reshape(count, -1)
        self._cells = np.hstack([cells[:, :-1], cells[others, -1]])
        self._add(0.1 * unknown * (settings.periods[:, :1] == 0))
        viscous, dry = _losses(settings)
        self._add(np.tile(np.hypot(0.03 * scale, viscous), order - 1))
        self.inertia = self._add((settings.gain_std or 0.7) * coupling * present).start

        gravity, (rates, spectrum) = (
            _gravity_waves(count, settings.described),
            _harmonics(settings),
        )
        angles = np.abs(gravity).sum(axis=2)
        pull = unknown if settings.described else np.hypot(unknown, _WEAK_MOTOR)
        pull = (0.3 if count == 1 else 0.1) * pull * (angles > 0) / np.maximum(angles, 1)
        self._first_wave = self._add(pull.repeat(2, axis=1)).start
        self.stationary = self._add((0.01 * unknown * spectrum).repeat(2, axis=1))
        waves = np.concatenate([gravity, rates[:, :, None] * np.eye(count)[:, None]], axis=1)
        self._waves = waves.repeat(2, axis=1).reshape(-1, count).T.copy()
        self._phases = np.tile([0.0, 0.5 * np.pi], self._waves.shape[1] // 2)

        dry = np.hypot(0.03 * scale, 0.5 * dry)
        self.dry_friction = self._add(np.tile(dry, len(SLIP_SPEEDS) * self._slides))
        self._add(np.hstack([0.005 * scale, np.full((count, 1), 0.05)])[:, : 2 * self._slides])
        self.std = np.hstack(self._spreads)
        """The prior's, shape (joints, p)."""
        self.groups = self._group(gravity, settings.described)
        """The weights that a fit takes up or leaves together. Dry friction always stays."""

    def _group(self, gravity: Array, described: bool) -> dict[str, Array]:
        first, dry, size = self._first_wave, self.dry_friction.start, self.std.shape[1]
        own = first + 2 * int(np.flatnonzero((gravity[0] == np.eye(self._count)[0]).all(axis=1))[0])
        groups = {
            "physics": [SPRING + 1, self.inertia, dry + 1, *([] if described else [own])],
            "phase": [own, own + 1] if described else [own + 1],
            "bias": [BIAS],
            "coupling": range(self.inertia + 1, first),
            "chains": sorted(set(range(first, self.stationary.start)) - {own, own + 1}),
            "drag": [size - 2],
            "gear loss": [size - 1],
            "spring": [SPRING],
            "stationary": range(self.stationary.start, dry),
        }
        return {name: np.array(columns) for name, columns in groups.items() if len(columns)}

    def __call__(self, motion: Array, weights: Array, rigid: Array) -> Array:
        """φ at `motion`, shape (..., joints, order + 1), with no outside force.

        The load is the `rigid` body's effort, and what the `weights` add to it before friction.
        """
        outer, smooth = motion.shape[:-2], self.stationary.stop
        phi = np.zeros((*outer, *self.std.shape))
        phi[..., BIAS] = 1.0
        phi[..., SPRING : self._first_wave] = motion.reshape(*outer, -1)[..., self._cells]
        waves = np.sin(motion[..., 0].dot(self._waves) + self._phases)
        phi[..., self._first_wave : smooth] = waves.reshape(*outer, self._count, -1)
        if self._slides:
            velocity, load = motion[..., 1], (phi * weights).sum(axis=-1) + rigid
            phi[..., self.dry_friction] = sliding = np.tanh(motion[..., 1:2] / SLIP_SPEEDS)
            phi[..., -2], phi[..., -1] = velocity * np.abs(velocity), np.abs(load) * sliding[..., 1]
        return phi

    def mean(self, motion: Array, weights: Array, rigid: Array) -> Array:
        """φᵀw at one `motion`, as a call would give it, but without building φ."""
        if weights is not self._weights:
            own, smooth = weights[:, SPRING : self._first_wave], self.stationary.stop
            self._linear = np.zeros((self._count, motion.size))
            np.add.at(self._linear, (np.arange(self._count)[:, None], self._cells), own)
            self._weights, self._bias = weights, weights[:, BIAS].copy()
            self._amplitudes = weights[:, self._first_wave : smooth].copy()
            self._friction = weights[:, smooth:].tolist()
        waves = np.sin(motion[:, 0].dot(self._waves) + self._phases).reshape(self._count, -1)
        smooth = np.add.reduce(waves * self._amplitudes, 1) + self._linear.dot(motion.ravel())
        smooth += self._bias
        if not self._slides:
            return smooth
        rows = zip(smooth.tolist(), rigid.tolist(), motion[:, 1].tolist(), self._friction)
        return np.array([own + _friction(own + load, v, *w) for own, load, v, w in rows])

    def _add(self, spread: Array) -> slice:
        start = sum(each.shape[1] for each in self._spreads)
        self._spreads.append(spread)
        return slice(start, start + spread.shape[1])


def _friction(
    load: float, v: float, a: float, b: float, c: float, d: float, drag: float, loss: float
) -> float:
    first, second, third, fourth = _SLIP_RATES
    dry = a * tanh(first * v) + (b + loss * abs(load)) * tanh(second * v)
    return dry + c * tanh(third * v) + d * tanh(fourth * v) + drag * v * abs(v)


def _losses(settings: ControllerSettings) -> Array:
    """The description's damping and friction, shape (2, joints, 1). They only widen the prior,
    since they are often there to calm a simulator.
    """
    if not settings.description:
        return np.zeros((2, len(settings.joints), 1))
    joints = map(settings.description.joints.__getitem__, settings.joints)
    return (np.transpose([(each.damping, each.friction) for each in joints]) / settings.inertia)[
        ..., None
    ]


def _gravity_waves(count: int, has_urdf: bool) -> Array:
    """Integer combinations of the angles, shape (joints, waves, joints).

    Gravity on a chain of hinges is a sum of such waves. These are the ones of up to three
    successive joints, which include those of parallel axes.
    """
    patterns = [(0, _CHAINS[0])] if has_urdf else [(s, c) for c in _CHAINS for s in range(-2, 2)]
    waves = np.zeros((count, len(patterns), count))
    for joint in range(count):
        for index, (start, chain) in enumerate(patterns):
            if 0 <= joint + start <= count - len(chain):
                waves[joint, index, joint + start : joint + start + len(chain)] = chain
    return waves[:, waves.any(axis=(0, 2))]


def _harmonics(settings: ControllerSettings) -> tuple[Array, Array]:
    """Frequencies in the joint's own position, and the root of the kernel's spectrum there.

    Without a lengthscale the spectrum falls as 1/ω, which gives each octave the same weight.
    """
    numbers = 2 + np.arange(32 if len(settings.joints) <= 2 else 16)
    rates = (
        2.0 * np.pi * numbers / np.where(settings.periods > 0, settings.periods, 2 * np.pi)[:, :1]
    )
    lengths = settings.lengthscales[:, :1]
    scaled = (rates * np.where(np.isinf(lengths), 0.0, lengths)) ** 2
    given = (1.0 + scaled / 5.0) ** -1.5 if settings.kernel == "matern52" else np.exp(-scaled / 4.0)
    return rates, np.where(lengths > 0, given, np.sqrt(2.0 / numbers)) * np.isfinite(lengths)
