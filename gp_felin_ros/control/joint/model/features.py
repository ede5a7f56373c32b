"""The features of each joint's own weights, and the prior spread of those weights.

Efforts are divided by the stated inertia, so everything is an acceleration. Saved models depend on
the features and their order, but not on the spreads.
"""

from itertools import chain

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Columns, Floats
from gp_felin_ros.control.joint.model.friction import SLIP_SPEEDS, add_friction
from gp_felin_ros.control.settings import ControllerSettings

COULOMB = 2
"""The slip speed that stands for dry friction where there is room for only one."""

FORCE, FORCE_RATE, BIAS, SPRING, DAMPING = range(5)
"""The first weights. The outside force and its rate are no part of the joint's dynamics."""

_WEAK_MOTOR = 100.0  # gravity may be as strong as for this acceleration, whatever the motor can do
_MOST_DAMPING, _MOST_FRICTION = 0.25, 0.1  # of the effort limit; the first at a unit of speed
_MOST_KICK = 10.0  # rad/s² or m/s², that a stated friction may give a joint that does not have it
_STRIBECK = 0.3  # the spread of each change of dry friction with speed, over that of all of it
_ON_LOAD, _ON_EFFORT = 0.2, 0.02  # the spreads of a gear's losses, as shares
_NEIGHBOURS = 3  # on either side, whose accelerations count where there is no URDF
# The sums of successive angles that gravity may depend on.
_CHAINS = [(1,), (1, 1), (1, -1), (1, 0, 1), (1, 0, -1), (1, 1, 1)]


class JointFeatures:
    """φ of each joint, in groups:

    bias                1
    spring, damping     each of the joint's states
    inertia             its acceleration; without a URDF, its neighbours' too
    gravity             sin and cos of its angle; without a URDF, of sums of nearby angles too
    stationary kernel   the Fourier series of a kernel in its position: cogging, cables
    Coulomb friction    tanh(v / s₀), which is all but the sign of v
    breakaway           tanh(v / s) − tanh(v / s₀) for each other slip speed s
    drag, gear losses   v |v|; |load| tanh(v / s₀); and |effort| tanh(v / s₂)
    """

    def __init__(self, settings: ControllerSettings) -> None:
        count, order = len(settings.joints), settings.order
        scale = settings.acceleration_scale[:, None]
        self._count, self._order, self._slides = count, order, order > 1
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

        gravity = gravity_waves(count, settings.described)
        rates, spectrum = _harmonics(settings)
        angles = np.abs(gravity).sum(axis=2)
        pull = unknown if settings.described else np.hypot(unknown, _WEAK_MOTOR)
        pull = (0.3 if count == 1 else 0.1) * pull * (angles > 0) / np.maximum(angles, 1)
        self._first_wave = self._add(pull.repeat(2, axis=1)).start
        self.stationary = self._add((0.01 * unknown * spectrum).repeat(2, axis=1))
        waves = np.concatenate([gravity, rates[:, :, None] * np.eye(count)[:, None]], axis=1)
        self._angles = waves.reshape(-1, count).T.copy()
        self._waves = self._angles.repeat(2, axis=1)
        self._phases = np.tile([0.0, 0.5 * np.pi], self._waves.shape[1] // 2)

        spread = np.hypot(0.03 * scale, 0.5 * dry)
        shares = np.where(np.arange(len(SLIP_SPEEDS) * self._slides), _STRIBECK, 1.0)
        self.dry_friction = self._add(spread * shares)
        self.coulomb = slice(self.dry_friction.start, self.dry_friction.start + self._slides)
        losses = np.hstack([0.005 * scale, np.tile([_ON_LOAD, _ON_EFFORT], (count, 1))])
        self._add(losses[:, : 3 * self._slides])
        self.std = np.hstack(self._spreads)
        """The prior's, shape (joints, p)."""
        self.centre = np.zeros(self.std.shape)
        """The prior's mean: the description's friction, as far as it is plausible. Some state far
        more, to calm a simulator.
        """
        if settings.described:
            self.centre[:, [DAMPING]] = np.minimum(viscous, _MOST_DAMPING * scale)
            most = np.minimum(_MOST_FRICTION * scale, _MOST_KICK)
            self.centre[:, self.coulomb] = np.minimum(dry, most)
        self.groups = self._group(gravity, settings.described)
        """The weights that a fit takes up or leaves together. Dry friction always stays."""

    def _group(self, gravity: Array, described: bool) -> dict[str, Array]:
        first, dry, size = self._first_wave, self.dry_friction.start, self.std.shape[1]
        own = first + 2 * int(np.flatnonzero((gravity[0] == np.eye(self._count)[0]).all(axis=1))[0])
        groups = {
            "physics": [DAMPING, self.inertia, dry, dry + COULOMB, *([] if described else [own])],
            "phase": [own, own + 1] if described else [own + 1],
            "bias": [BIAS],
            "coupling": range(self.inertia + 1, first),
            "chains": sorted(set(range(first, self.stationary.start)) - {own, own + 1}),
            "drag": [size - 3],
            "gear loss": [size - 2, size - 1],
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
            velocity = motion[..., 1]
            steps = np.tanh(motion[..., 1:2] / SLIP_SPEEDS)
            phi[..., self.dry_friction] = dry_features(steps)
            phi[..., -3] = velocity * np.abs(velocity)
            self.load(phi, weights, rigid)
        return phi

    def load(self, phi: Array, weights: Array, rigid: Array) -> None:
        """Fill in the last two features, which depend on the weights."""
        smooth, first = self.stationary.stop, self.dry_friction.start
        effort = (phi[..., :smooth] * weights[:, :smooth]).sum(axis=-1) + rigid
        load = effort - weights[:, DAMPING] * phi[..., DAMPING]
        phi[..., -2] = np.abs(load) * phi[..., first]
        phi[..., -1] = np.abs(effort) * (phi[..., first] + phi[..., first + COULOMB])

    def mean(self, motion: Columns, weights: Array, rigid: Floats) -> Floats:
        """φᵀw at one `motion`, as a call would give it, but without building φ."""
        if weights is not self._weights:
            self._fold(weights)
        terms, first = self._terms, self._angles.shape[1]
        terms[first + 1 :] = [*chain(*motion)]
        np.sin(terms[first : first + self._count + 1].dot(self._shifted), terms[:first])
        smooth = self._folded.dot(terms).tolist()
        return add_friction(smooth, rigid, motion[1], self._dry) if self._slides else smooth

    def _fold(self, weights: Array) -> None:
        """Make one wave of each sine and cosine, and one matrix of all that is smooth.

        That matrix takes `_terms`: the waves, a one, and the motion's columns.
        """
        count, smooth, joints = self._count, self.stationary.stop, np.arange(self._count)
        sines, cosines = (weights[:, self._first_wave + k : smooth : 2] for k in (0, 1))
        self._weights = weights
        self._shifted = np.vstack([np.arctan2(cosines, sines).ravel(), self._angles])
        amplitudes = np.zeros((count, *sines.shape))
        amplitudes[joints, joints] = np.hypot(sines, cosines)
        linear = np.zeros((count, self._order + 1, count))
        of_joint, derivative = np.divmod(self._cells, self._order + 1)
        cells = joints[:, None], derivative, of_joint
        np.add.at(linear, cells, weights[:, SPRING : self._first_wave])
        parts = amplitudes.reshape(count, -1), weights[:, [BIAS]], linear.reshape(count, -1)
        self._folded = np.hstack(parts)
        self._terms = np.ones(self._folded.shape[1])
        dry = np.hstack([weights[:, [DAMPING]], weights[:, smooth:]])
        if self._slides:  # to weights of each tanh alone
            dry[:, 1] -= dry[:, 2 : 1 + len(SLIP_SPEEDS)].sum(axis=1)
        self._dry = dry.tolist()

    def _add(self, spread: Array) -> slice:
        start = sum(each.shape[1] for each in self._spreads)
        self._spreads.append(spread)
        return slice(start, start + spread.shape[1])


def dry_features(steps: Array) -> Array:
    """From tanh(v / s) for each slip speed, along the last axis."""
    features = steps - steps[..., :1]
    features[..., 0] = steps[..., 0]
    return features


def _losses(settings: ControllerSettings) -> Array:
    """The description's damping and friction over the inertia, shape (2, joints, 1)."""
    if not settings.description:
        return np.zeros((2, len(settings.joints), 1))
    joints = map(settings.description.joints.__getitem__, settings.joints)
    stated = np.transpose([(each.damping, each.friction) for each in joints])
    return np.maximum(stated / settings.inertia, 0.0)[..., None]


def gravity_waves(count: int, has_urdf: bool) -> Array:
    """Integer combinations of the angles, shape (joints, waves, joints).

    Gravity on a chain of hinges is a sum of such waves. These are the ones of up to three
    successive joints, which include those of parallel axes.
    """
    patterns = [(0, _CHAINS[0])] if has_urdf else [(s, c) for c in _CHAINS for s in range(-2, 2)]
    waves = np.zeros((count, len(patterns), count))
    for joint in range(count):
        for index, (start, signs) in enumerate(patterns):
            if 0 <= joint + start <= count - len(signs):
                waves[joint, index, joint + start : joint + start + len(signs)] = signs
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
