"""The law at the gains of a design."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.step import Tuning


class DesignedLaw:
    """It acts on the momentum, whose loops the design has taken one by one:

    effort = −kd · low-pass(M ė) − kp · M e
    """

    def __init__(self) -> None:
        self._gains: list[list[float]] = []
        self.interrupt()

    def tune(self, tuning: Tuning, smoothing: Array) -> None:
        """The low-pass takes the share `smoothing` of each sample."""
        self._gains = np.transpose([smoothing, tuning.kd, tuning.kp]).tolist()

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._smooth: Floats = []

    def effort(self, displacement: Floats, momentum: Floats, pace: float) -> Floats:
        """For M e and M ė, at the share `pace` of the bandwidth."""
        before, self._smooth, efforts = self._smooth or momentum, [], []
        for offset, value, smooth, gains in zip(displacement, momentum, before, self._gains):
            share, kd, kp = gains
            smooth += share * (value - smooth)
            self._smooth.append(smooth)
            efforts.append(-pace * (kd * smooth + pace * kp * offset))
        return efforts
