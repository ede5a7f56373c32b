"""The joints float on the model, so that they can be led by hand."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.model.process import JointModel, JointProcess
from gp_felin_ros.control.settings import ControllerSettings

_FRICTION_SHARE = 0.8  # with less than all of it, a joint that is let go comes to rest
_SLIDING = 0.03  # rad/s or m/s beyond the noise, over which that share comes in
_TRYING = 0.3  # rad/s or m/s at which the model is asked how sure it is
_FASTEST = 0.8  # of the velocity limit
_WIDEST = 0.1  # of a joint's range, that each of its cushions may take


class HandGuide:
    """The command is the model's effort at the measured state, with a share of its friction.

    Towards a position limit the speed is held to a quarter of the loop's gain on the velocity,
    times the room that is left. Past the edge, that makes a critically damped cushion, which is
    as deep as the effort limit needs.
    """

    def __init__(
        self,
        settings: ControllerSettings,
        model: JointModel,
        gp: JointProcess,
        position: Array,
        carried: Array,
        gain: Array,
        noise: Array,
    ) -> None:
        """`carried` is the effort that the feedback has been supplying, `gain` its gain on the
        velocity in 1/s, and `noise` the velocity's.
        """
        self._settings, self._model, self._gp, self._noise = settings, model, gp, 3.0 * noise
        self._motion = np.column_stack([position, 0.0 * position + _TRYING, 0.0 * position])
        self._doubt = 2.0 * model.inverse_dynamics(gp, self._motion)[1]
        # At rest the feedback may be leaning on static friction. What exceeds that is a load.
        self._carried = _shrink(carried, model.friction(gp))
        self._gain, self._rate = gain, 0.25 * gain
        span = settings.position_max - settings.position_min
        depth = np.minimum(settings.reach / (gain * self._rate), _WIDEST * span)
        self._edges = settings.position_min + depth, settings.position_max - depth
        self._lowest = self._highest = position

    def efforts(self, state: Array, lightest: Array) -> tuple[Array, Array]:
        """What makes the joints float, and what keeps them inside their limits.

        `lightest` is each joint's signed inertia when the others give way.
        """
        (position, velocity), motion = state.T, self._motion
        motion[:, 0], motion[:, 1] = position, 0.0
        weight = self._model.effort(self._gp, motion)
        motion[:, 1] = speed = _shrink(velocity, self._noise)
        friction = _shrink(self._model.effort(self._gp, motion) - weight, self._doubt)
        friction *= _FRICTION_SHARE * np.minimum(np.abs(speed) / _SLIDING, 1.0)

        # A joint that starts within a cushion is not pushed out of it: the edge follows it out.
        self._lowest = np.minimum(np.maximum(self._lowest, position), self._edges[0])
        self._highest = np.maximum(np.minimum(self._highest, position), self._edges[1])
        fastest = _FASTEST * self._settings.velocity_limit
        least = np.maximum(self._rate * (self._lowest - position), -fastest)
        most = np.minimum(self._rate * (self._highest - position), fastest)
        excess = velocity - np.minimum(np.maximum(velocity, least), most)
        return weight + friction + self._carried, -lightest * self._gain * excess


def _shrink(values: Array, by: Array) -> Array:
    return values - np.minimum(np.maximum(values, -by), by)
