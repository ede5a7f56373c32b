"""The model that a recording ends with, read in physical units.

Each quantity is a weighted sum of the model's answers at a few motions, so the posterior gives
its standard deviation too.
"""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.joint.drives.model import FRICTION, LOAD, SPEED, DriveModel
from gp_felin_ros.control.joint.model.process import JointModel, JointProcess
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description.macros import has_macros
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import read_xml, resolve
from gp_felin_ros.gp.weights import Features
from gp_felin_ros.recordings.recording import Recording

_COVERAGE = 3.0  # standard deviations; more than the usual two, as the features are not exact
_POSES = 50  # of the run, among which the heaviest is sought

Terms = Sequence[tuple[float, Array]]
"""Factors, each with its motion."""


class Quantity(NamedTuple):
    value: float
    margin: float
    unit: str

    @property
    def definite(self) -> bool:
        return self.margin < self.value / 2.0


class Learned(NamedTuple):
    joints: dict[str, dict[str, Quantity]]
    """By joint and name."""
    payload: Quantity | None = None
    """The mass beyond the description's, at the ends of its chains."""


def read_model(recording: Recording) -> Learned:
    """Raises InputError if the model cannot be rebuilt here."""
    given = recording.controller
    urdf = given.get("urdf")
    if urdf and not recording.trusted and has_macros(read_xml(resolve(str(urdf)))):
        raise InputError(f"{urdf} has macros, which a recording may not run")
    settings = ControllerSettings.parse(given)
    if list(settings.joints) != recording.joints or settings.order != 2:
        raise InputError("it is not one of these joints as second-order systems")
    assert recording.model
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.json")).write_text(json.dumps(recording.model))
        try:
            reader = _Efforts if recording.interface == "effort" else _Offsets
            return reader(recording, settings, path).read()
        except InputError as error:
            raise InputError(str(error).removeprefix(f"model_file {path}: ")) from None


class _Reader:
    _gp: JointProcess
    _width: int
    """Of the model's motions: the position, and what follows it."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        times = np.linspace(0.0, recording[f"{recording.joints[0]}/position"].time[-1], _POSES)
        positions = [recording[f"{joint}/position"].finite() for joint in recording.joints]
        if not all(len(each.time) for each in positions):
            raise InputError("a joint has no position to read it at")
        self._poses = np.column_stack([np.interp(times, *each) for each in positions])
        distances = np.linalg.norm(self._poses - np.median(self._poses, axis=0), axis=1)
        self._usual = self._poses[distances.argmin()]
        self._holding = np.abs([self._sum([(1.0, self._at(pose))])[0] for pose in self._poses])

    def read(self) -> Learned:
        found: dict[str, dict[str, Quantity]] = {}
        for index, joint in enumerate(self._recording.joints):
            found[joint] = {}
            for name, (terms, unit) in self._wanted(index, joint).items():
                value, std = self._sum(terms)[:, index]
                found[joint][name] = Quantity(float(value), _COVERAGE * float(std), unit)
        return Learned(found)

    def _wanted(self, index: int, joint: str) -> dict[str, tuple[Terms, str]]:
        raise NotImplementedError

    def _features(self, motion: Array) -> tuple[Features, Array]:
        """And the nominal answer, both scaled to the quantities' units."""
        raise NotImplementedError

    def _sum(self, terms: Terms) -> Array:
        """The mean and the standard deviation, shape (2, joints)."""
        answers = [(factor, *self._features(motion)) for factor, motion in terms]
        own, shared = (np.sum([k * each[i] for k, each, _ in answers], axis=0) for i in (0, 1))
        mean, variance, *_ = self._gp.forecast(Features(own, shared))
        return np.array([mean + sum(k * nominal for k, _, nominal in answers), np.sqrt(variance)])

    def _at(self, pose: Array, joint: int = 0, column: int = 1, value: float = 0.0) -> Array:
        motion = np.zeros((len(pose), self._width))
        motion[:, 0], motion[joint, column] = pose, value
        return motion

    def _odd(self, factor: float, joint: int, column: int, value: float) -> Terms:
        """`factor` times the part of the answer that changes sign with `value`."""
        return [
            (0.5 * s * factor, self._at(self._usual, joint, column, s * value)) for s in (1, -1)
        ]

    def _heaviest(self, joint: int) -> Terms:
        still = self._at(self._poses[self._holding[:, joint].argmax()])
        return [(float(np.sign(self._sum([(1.0, still)])[0, joint])) or 1.0, still)]


class _Efforts(_Reader):
    _width = 3

    def __init__(self, recording: Recording, settings: ControllerSettings, path: Path) -> None:
        self._model, self._inertia = JointModel(settings), settings.inertia
        self._gp = model_file.load_joint(path, settings, self._model)[0]
        super().__init__(recording)

    def read(self) -> Learned:
        learned, gp = super().read(), self._gp
        if not self._model.body:
            return learned
        masses = Features(0.0 * gp.own, np.zeros((len(gp.own), len(gp.shared))))
        masses.shared[:, self._model.body.payload[::10]] = 1.0  # the first of a link's ten
        mean, variance, *_ = gp.forecast(masses)
        return learned._replace(payload=Quantity(mean[0], _COVERAGE * variance[0] ** 0.5, "kg"))

    def _features(self, motion: Array) -> tuple[Features, Array]:
        features, nominal = self._model.at(self._gp, motion)
        scaled = Features(*(each * self._inertia[:, None] for each in features))
        return scaled, nominal * self._inertia

    def _wanted(self, index: int, joint: str) -> dict[str, tuple[Terms, str]]:
        """Friction is the straight line through two speeds that the run had."""
        position, effort, inertia = self._recording.units(joint)
        speeds = np.abs(self._recording[f"{joint}/velocity"].finite().values)
        fast = max(float(np.percentile(np.append(speeds, 0.0), 95)), 1e-3)
        slow = fast / 3.0

        def friction(low: float, high: float) -> Terms:
            pairs = ((low / (fast - slow), slow), (high / (fast - slow), fast))
            return [term for factor, speed in pairs for term in self._odd(factor, index, 1, speed)]

        return {
            "Inertia": (self._odd(1.0, index, 2, 1.0), inertia),
            "Dry friction": (friction(fast, -slow), effort),
            "Viscous friction": (friction(-1.0, 1.0), f"{effort}·s/{position}"),
            "Gravity load": (self._heaviest(index), effort),
        }


class _Offsets(_Reader):
    _width = LOAD

    def __init__(self, recording: Recording, settings: ControllerSettings, path: Path) -> None:
        self._model = DriveModel(settings)
        self._gp = model_file.load_drive(path, settings, self._model)
        super().__init__(recording)

    def _features(self, motion: Array) -> tuple[Features, Array]:
        return Features(*(1e3 * each for each in self._model.features(motion))), 0.0 * motion[:, 0]

    def _wanted(self, index: int, joint: str) -> dict[str, tuple[Terms, str]]:
        unit = f"m{self._recording.correction_unit(joint)}"
        return {
            "Lag": (self._odd(1.0, index, SPEED + self._model.order, 1.0), "ms"),
            "Offset for friction": (self._odd(1.0, index, FRICTION, 1.0), unit),
            "Offset for load": (self._heaviest(index), unit),
        }
