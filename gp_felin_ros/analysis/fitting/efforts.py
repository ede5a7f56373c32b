"""A joint model from a log, the settings to use it with, and how far it can be trusted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.analysis.fitting.blending import Blend, blend
from gp_felin_ros.analysis.fitting.estimates import Estimates, estimate, usual_pose
from gp_felin_ros.analysis.fitting.joint_names import spelt_as
from gp_felin_ros.analysis.fitting.least_squares import held_out_error
from gp_felin_ros.analysis.fitting.plausibility import check_degrees, check_physics, check_signs
from gp_felin_ros.analysis.fitting.settings import (
    asked_settings,
    check_log,
    fittable,
    provisional,
    settled,
)
from gp_felin_ros.analysis.fitting.training import Training
from gp_felin_ros.analysis.fitting.windows import THIRDS, WINDOWS, Log
from gp_felin_ros.analysis.fitting.wording import Score, describe_fit
from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.joint.model.process import JointProcess
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.recording import Recording

_FINEST_DETAIL = 0.1  # s: the model's longest window. Longer ones would blur friction's reversals.


class Fit(NamedTuple):
    settings: ControllerSettings
    gp: JointProcess
    log: Log
    estimates: Estimates
    last: Score
    """Fitted on the first two thirds."""
    first: Score
    """Fitted on the last two."""
    inertia_known: bool
    """False if `settings` hold a mere scale in its place."""
    rotors: Array
    """The nominal model's factor on each joint's own acceleration."""
    middle: Score | None = None
    """Fitted on the first third and the last."""
    suspicions: tuple[str, ...] = ()
    """Of the units that the log was read in."""
    remarks: tuple[str, ...] = ()
    """What else a user of the model must know."""

    def document(self) -> model_file.Document:
        """With `rotors` in it, the model loads under any `inertia`."""
        return model_file.describe(self.settings, self.gp) | {"rotors": self.rotors}


def fit_recording(recording: Recording, given: Mapping[str, Any]) -> Fit:
    """The model is fitted on the whole log; its scores come from fits on parts."""
    if recording.interface != "effort":
        raise InputError(f"{recording.name} holds the targets of {recording.interface} drives")
    asked, sources = asked_settings(
        recording, given, [] if "joints" in given else fittable(recording)
    )
    log = Log.of(recording, sources)
    check_log(asked, recording, sources, log)
    unlisted = set(recording.joints) - set(sources)
    described = asked.description.movable if asked.description else []
    others = {
        spelt_as(joint, described): float(np.nanmedian(recording[f"{joint}/position"].values))
        for joint in unlisted
    }
    recorded = recording.controller if not unlisted else {}
    whole = _Study(asked, log, others, recorded.get("inertia"))
    suspicions = {
        index: recording.maybe_degrees[source]
        for index, source in enumerate(sources)
        if source in recording.maybe_degrees
    }
    check_degrees(whole.quietest, suspicions)
    training = whole.training(max(whole.windows))
    if asked.described:
        check_signs(training)
    check_physics(training, found := estimate(training, log.period))
    first, middle, last = (
        _Study(asked, log.without(*third), others, recorded.get("inertia")).score(log.part(*third))
        for third in THIRDS.values()
    )
    gp = whole.fitted().gp
    remarks = _reversals(asked, whole.settings) + _dilution(whole, training, gp, found)
    return Fit(
        whole.settings,
        gp,
        log,
        found,
        last,
        first,
        whole.inertia_known,
        training.model.rotors,
        middle,
        tuple(suspicions.values()),
        tuple(remarks),
    )


def verdict(result: Fit) -> list[str]:
    """What was found of each joint, and how far it holds."""
    scores = result.last, result.first, result.middle
    lines = describe_fit(result.settings, result.log, result.estimates, *scores, result.suspicions)
    return [*lines, *result.remarks]


class _Study:
    """All that is taken from one log. A held-out third is scored by a study of the rest alone."""

    def __init__(
        self, asked: ControllerSettings, log: Log, others: Mapping[str, float], inertia: Any
    ) -> None:
        self.others, self.span = others, max(asked.derivative_window or 0.0, WINDOWS[0])
        self.windows = log.ever_quieter_windows(self.span)
        self.quietest = self.windows[max(self.windows)]
        settings = provisional(asked, log, self.quietest)
        # Only inertias are taken from this, and pruning leaves them as they are.
        found = estimate(Training(settings, self.quietest, others, prune=False), log.period)
        self.settings, self.inertia_known = settled(asked, settings, found, inertia)
        self._trainings: dict[float, Training] = {}

    def training(self, span: float) -> Training:
        if span not in self._trainings:
            self._trainings[span] = Training(self.settings, self.windows[span], self.others)
        return self._trainings[span]

    def fitted(self) -> Blend:
        span = max((each for each in self.windows if each <= _FINEST_DETAIL), default=self.span)
        return blend(self.training(span), self.windows[self.span])

    def score(self, unseen: Log) -> Score:
        """Of the inverse dynamics that a controller gets from the model."""
        fitted, tests = self.fitted(), unseen.windows(self.span)
        model, efforts = fitted.training.model, tests.efforts[fitted.training.delay_index]
        said = np.array([model.inverse_dynamics(fitted.gp, motion)[0] for motion in tests.motion])
        error, spread = (np.sqrt(np.mean(each**2, axis=0)) for each in (said - efforts, efforts))
        plain, with_offsets = held_out_error(model, self.windows[self.span], tests)
        return Score(error, plain, spread, with_offsets)


def _reversals(asked: ControllerSettings, settings: ControllerSettings) -> list[str]:
    return [
        f"The sign of the efforts of {joint} opposes its motion, so the settings have negative_g. "
        "If only the log is reversed, and not the robot's command, correct the log and fit again."
        for joint in np.compress(settings.negative_g & ~asked.negative_g, settings.joints)
    ]


def _dilution(study: _Study, training: Training, gp: JointProcess, found: Estimates) -> list[str]:
    """What predicts best from noisy accelerations has too little inertia for a clean reference."""
    pose, lines = usual_pose(training.design.motion), []
    holding = training.model.inverse_dynamics(gp, pose)[0]
    for index, (joint, inertia) in enumerate(zip(study.settings.joints, found.inertia)):
        pushed = pose.copy()
        pushed[index, 2] = 1.0
        held = (training.model.inverse_dynamics(gp, pushed)[0] - holding)[index]
        shortfall = (inertia.value - held) * np.sign(inertia.value)
        if len(study.windows) > 1 and abs(inertia.value) > inertia.margin < shortfall:
            lines += [
                f"The accelerations of {joint} are noisy, and the model that predicts best from "
                f"them has only {held / inertia.value:.0%} of its inertia. For feed-forward, fit "
                f"again with -p derivative_window:={sorted(study.windows)[1]}"
            ]
    return lines
