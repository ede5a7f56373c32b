"""Hyperparameter fits, in line with the control loop or beside it."""

import math
from collections import deque
from concurrent.futures import Executor, Future

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.paper.priors import sized_to, with_short_lengthscales
from gp_felin_ros.control.paper.staged_update import Change, apply
from gp_felin_ros.gp.hyperparameters import Hyperparameters, Prior, fit
from gp_felin_ros.gp.posterior import Example, GaussianProcess

_MOST_STORED = 100  # of the stored points, and of the witnessed ones, that a fit weighs
_FIRST_PAUSE = 0.25  # s; a young model is refitted sooner than `fit_period`, at growing intervals


def fit_process(
    prior: Prior,
    start: Hyperparameters,
    inputs: Array,
    targets: Array,
    witnessed: list[Example],
    desired: Array | None,
) -> GaussianProcess:
    """A process that holds these points, with the hyperparameters that all the data favours."""
    if desired is not None and len(desired):
        prior = sized_to(prior, np.ptp(desired[:, :, :-1], axis=0).ravel())
    picks = np.unique(np.linspace(0, len(inputs) - 1, _MOST_STORED).round().astype(int))
    points, values = (
        np.vstack([stored[picks], *(example[part] for example in witnessed)])
        for part, stored in enumerate((inputs, targets))
    )
    # Each fit starts from the last, so a search that is cut short goes on in the next.
    iterations = 15 if witnessed else 50
    others = (
        [with_short_lengthscales(prior.centre)] if witnessed and len(points) < _MOST_STORED else []
    )
    return GaussianProcess(fit(prior, start, points, values, iterations, others), inputs, targets)


class Refitter:
    """Makes a better-tuned twin of the process in use, to be swapped in whole.

    Without an executor the fit runs at once, which is repeatable. With one it runs beside the
    loop; the points that came and went meanwhile are then replayed on the twin, one a call.
    `moved` is the time under control, in seconds.
    """

    def __init__(self, prior: Prior, period: float, executor: Executor | None) -> None:
        self._prior, self._period, self._executor = prior, period, executor
        self._anything_free = bool(prior.widths.any())
        self._missed: list[Change] = []
        self._witnessed: deque[Example] = deque(maxlen=_MOST_STORED)
        self._offered, self._offered_at = 0, 0.0
        self.failure = ""
        """Why the last fit gave nothing; empty if it worked."""
        self.reset(settled=False)

    def reset(self, settled: bool) -> None:
        """Begin with a new process, whose hyperparameters are `settled` if it was loaded."""
        self.cancel()
        self._witnessed.clear()
        self.wanted = False
        self._pause = self._period if settled else min(_FIRST_PAUSE, self._period)
        self._due = math.nan

    def cancel(self) -> None:
        self._future: Future[GaussianProcess] | None = None
        self.busy = False

    def note(self, change: Change) -> None:
        """The process in use lost the point at this index, or gained this one."""
        self.wanted |= self._anything_free and not isinstance(change, int)
        if self.busy:
            self._missed.append(change)

    def hold_out(self, moved: float, example: Example) -> None:
        """Offer a measurement that was not stored.

        The triggers store what the model could not predict, so those points alone say little of
        the noise. Every second window shares no samples with the last.
        """
        if moved > self._offered_at:
            self._offered, self._offered_at = self._offered + 1, moved
            if self._offered % 2:
                self._witnessed.append(example)

    witness = hold_out  # its name in version 0.1

    def due(self, moved: float) -> bool:
        """Whether there are new points, and it is time."""
        if math.isnan(self._due):
            self._due = moved + self._pause
        return self.wanted and not self.busy and moved >= self._due

    def start(self, moved: float, gp: GaussianProcess, desired: Array | None = None) -> None:
        """Begin a fit. `desired`, shape (M, joints, order + 1), is the motion to come."""
        self._pause = min(1.5 * self._pause, self._period)
        self._due, self.wanted = moved + self._pause, False
        job = (self._prior, gp.hyper, gp.inputs, gp.targets, list(self._witnessed), desired)
        self._missed, self.busy, self._future = [], True, Future()
        try:
            if self._executor is None:
                self._future.set_result(fit_process(*job))
            else:
                self._future = self._executor.submit(fit_process, *job)
        except (RuntimeError, ValueError) as error:
            self._future.set_exception(error)

    def poll(self) -> GaussianProcess | None:
        """The twin, once it has caught up."""
        future = self._future
        if future is None or not future.done():
            return None
        if error := future.exception():
            self.failure = f"{type(error).__name__}: {error}"
            self.cancel()
            return None
        twin = future.result()
        if self._missed:
            apply(twin, self._missed.pop(0))
            return None
        self.failure = ""
        self.cancel()
        return twin
