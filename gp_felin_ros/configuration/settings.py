"""Parameters of the nodes around the controller."""

from dataclasses import dataclass

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.faults import FAULTS, listed_faults
from gp_felin_ros.errors import ParameterError
from gp_felin_ros.parameters import (
    FLAG,
    LIMIT,
    NAMES,
    NON_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    VECTOR,
    Kind,
    SystemSettings,
    choice,
    integer,
    parameter,
    several,
)
from gp_felin_ros.robot.health import MonitorSettings

__all__ = ["MonitorSettings", "PlantSettings", "RecorderSettings", "ReferenceSettings"]

_SEED = integer(0, 2**32 - 1)
_SIZES, _SCALES = several(NON_NEGATIVE), several(POSITIVE)
_FLAWS = (
    *("torque_lag", "dead_band", "velocity_lag", "load_friction", "stiction", "ripple"),
    *("resonance", "backlash", "outside_force"),
)
_MOTOR = ("armature", "damping", "friction")
_BELOW = {"loss": 1, "jitter": 1, "mass_error": 1, "load_friction": 1, "resonance": 1000}
_STREAMS = ("moves", "loss", "jitter", "outside_force", "mass_error")  # append only: seeds repeat


def _fault_size(value: object) -> float:
    """A list of numbers in ROS has no gaps, so NaN stands for one."""
    return np.nan if value is None or str(value).lower() == "nan" else NUMBER.convert(value)


@dataclass(frozen=True, eq=False)
class PlantSettings(SystemSettings):
    f: str = parameter(
        "gp_felin_ros.sim.examples:paper_f", TEXT, "f(x) of each joint, as `module:function`."
    )
    g: str = parameter("gp_felin_ros.sim.examples:paper_g", TEXT, "g(x), likewise.")
    mujoco_model: str = parameter("", TEXT, "A URDF, xacro or MJCF file, in place of `f` and `g`.")
    xacro_args: tuple[str, ...] = parameter([], NAMES, "Of that file, each as `NAME:=VALUE`.")
    gravity: Array | None = parameter(None, VECTOR, "MuJoCo: in place of the model's own, m/s².")
    contacts: bool = parameter(
        True, FLAG, "MuJoCo: false simulates an MJCF's rigid tree alone, as is done for a URDF."
    )
    initial_state: Array = parameter(
        0.0, several(NUMBER), "Position and its derivatives, for all joints or for each."
    )
    rate: float = parameter(500.0, POSITIVE, "States a second.")
    duration: float = parameter(np.inf, LIMIT, "Simulated time after which the plant exits, s.")
    real_time: bool = parameter(True, FLAG, "In lockstep, pace the run to the wall clock.")
    seed: int = parameter(0, _SEED, "Of all noise, and all else that is random in the plant.")
    delay: int = parameter(0, integer(0, 100), "Samples that a command waits before it acts.")
    late_delay: int | None = parameter(
        None, integer(0, 100), "What `delay` becomes at `late_delay_time`. Unset: it stays."
    )
    late_delay_time: float = parameter(0.0, NON_NEGATIVE, "When that happens, s.")
    jitter: float = parameter(0.0, NON_NEGATIVE, "Each command waits up to this much longer, s.")
    loss: float = parameter(
        0.0, NON_NEGATIVE, "The share of states that is lost, and independently of commands."
    )
    state_noise: Array = parameter(
        0.0, several(NON_NEGATIVE), "Standard deviation on each state, shaped as `initial_state`."
    )
    state_resolution: Array = parameter(
        0.0, several(NON_NEGATIVE), "Quantisation step of each state, likewise."
    )
    derivative_sensor: bool = parameter(False, FLAG, "Also publish ẋₙ.")
    derivative_noise: float = parameter(0.0, NON_NEGATIVE, "Standard deviation on that ẋₙ.")
    drive_kp: Array = parameter(
        0.0,
        _SIZES,
        "A drive's effort for a unit of position error. 0: that of an MJCF's position actuator. "
        "Per joint, as are the next.",
    )
    drive_kd: Array = parameter(0.0, _SIZES, "Its effort for a unit of velocity error.")
    drive_ki: Array = parameter(
        0.0, _SIZES, "Its gain on the integral of the position's error, or of the velocity's."
    )
    drive_filter: Array = parameter(0.0, _SIZES, "Time constant of its filter on the target, s.")
    drive_effort_limit: Array = parameter(np.inf, several(LIMIT), "The most effort that it gives.")
    drive_rate: float = parameter(1000.0, POSITIVE, "Of the drives' own loop, Hz.")
    drive_gravity: bool = parameter(
        False, FLAG, "MuJoCo: the drives add the weight that the description states."
    )
    armature: Array = parameter(0.0, _SIZES, "Added rotor inertia. Per joint, as are the next.")
    damping: Array = parameter(0.0, _SIZES, "Added viscous friction.")
    friction: Array = parameter(0.0, _SIZES, "Added Coulomb friction.")
    load_friction: Array = parameter(
        0.0, _SIZES, "Coulomb friction grows by this share of the motor's effort."
    )
    stiction: Array = parameter(
        0.0, _SIZES, "Effort beyond Coulomb friction that breaks away. Makes friction LuGre's."
    )
    stribeck_velocity: Array = parameter(0.02, _SCALES, "Over which stiction fades, rad/s.")
    presliding: Array = parameter(3e-4, _SCALES, "How far a stuck joint gives, rad.")
    torque_lag: Array = parameter(0.0, _SIZES, "Time constant from command to effort, s.")
    dead_band: Array = parameter(0.0, _SIZES, "Effort that the drive takes off a command's size.")
    velocity_lag: Array = parameter(0.0, _SIZES, "Time constant of the reported velocity, s.")
    ripple: Array = parameter(0.0, _SIZES, "Amplitude of an effort that is a sine of position.")
    ripple_period: Array = parameter(0.15, _SCALES, "Its period, rad.")
    resonance: Array = parameter(
        0.0, _SIZES, "Of the free mode of rotor, spring and link, Hz. 0: rigid. Needs `armature`."
    )
    resonance_damping: Array = parameter(0.05, _SIZES, "That mode's damping ratio.")
    backlash: Array = parameter(
        0.0, _SIZES, "Whole play between rotor and link, rad. Teeth meet at `resonance` or 50 Hz."
    )
    sensor_side: str = parameter(
        "motor", choice("motor", "link"), "Which side of spring and play is measured."
    )
    outside_force: Array = parameter(
        0.0, _SIZES, "RMS of an effort on each link that drifts at 1 to 3 rad/s."
    )
    mass_error: float = parameter(
        0.0, NON_NEGATIVE, "MuJoCo: each body's mass and inertia are off by up to this share."
    )
    fix_other_joints: bool = parameter(
        True, FLAG, "MuJoCo: a free base, and joints not in `joints`, are fixed at zero."
    )
    payload_mass: float = parameter(0.0, NUMBER, "MuJoCo: mass gained at `payload_time`, kg.")
    payload_time: float = parameter(0.0, NON_NEGATIVE, "When the payload comes, s.")
    payload_period: float = parameter(
        0.0, NON_NEGATIVE, "It then goes or comes each time this has passed, s. 0: it stays."
    )
    payload_body: str = parameter("", TEXT, "MuJoCo: where. Empty: the last joint's body.")
    payload_offset: Array | None = parameter(
        None, several(NUMBER), "MuJoCo: x, y, z in that body's frame, m. Unset: its centre of mass."
    )
    payload_f: str = parameter("", TEXT, "Without MuJoCo: `f` while the payload is held.")
    payload_g: str = parameter("", TEXT, "`g`, likewise.")
    fault: Array = parameter([], several(choice(*FAULTS)), "Faults to inject. They may overlap.")
    fault_joint: Array = parameter(
        "", several(TEXT), "Empty: all joints. For each `fault` or one for all, as are the next."
    )
    fault_time: Array = parameter(
        0.0, _SIZES, "When it starts, s. Without lockstep, in wall time since the start."
    )
    fault_duration: Array = parameter(np.inf, several(LIMIT), "How long it lasts, s.")
    fault_size: Array | None = parameter(
        None,
        several(Kind("a finite number, or .nan", _fault_size)),
        "Its meaning depends on the kind. Unset or .nan: that kind's default.",
    )

    def complete(self) -> None:
        super().complete()
        self.per_joint(*_MOTOR, *_FLAWS)
        self.per_joint("drive_kp", "drive_kd", "drive_ki", "drive_filter", "drive_effort_limit")
        self.per_joint("stribeck_velocity", "presliding", "ripple_period", "resonance_damping")
        for name in ("initial_state", "state_noise", "state_resolution"):
            self.settle(name, self.spread(name, self.order))
        if self.mujoco_model and self.order != 2:
            raise ParameterError("mujoco_model needs order 2")
        if not 1.0 <= self.rate <= 1e5:
            raise ParameterError(f"rate must lie between 1 and 100000, not {self.rate:g}")
        for name, limit in _BELOW.items():
            if (value := np.max(getattr(self, name))) >= limit:
                raise ParameterError(f"{name} must be below {limit}, not {value:g}")
        if self.order != 2 and self.drivetrain:
            raise ParameterError(f"{self.drivetrain[0]} needs order 2, not {self.order}")
        if self.late_delay_time and self.late_delay is None:
            raise ParameterError("late_delay_time needs late_delay")
        self._check_bodies()
        listed_faults(self)

    def _check_bodies(self) -> None:
        offset, functions = self.payload_offset, self.payload_f or self.payload_g
        if offset is not None and len(offset) != 3:
            raise ParameterError(f"payload_offset takes x, y and z, not {len(offset)} value(s)")
        if self.mujoco_model and functions:
            raise ParameterError("payload_f and payload_g are not for MuJoCo: use payload_mass")
        if self.mujoco_model:
            return
        if self.mass_error or offset is not None:
            name = "mass_error" if self.mass_error else "payload_offset"
            raise ParameterError(f"{name} needs mujoco_model: f and g have no bodies")
        if self.payload_period and not functions:
            raise ParameterError("payload_period needs mujoco_model, payload_f or payload_g")

    @property
    def drivetrain(self) -> list[str]:
        """The parameters in use that the bare dynamics cannot model."""
        names = _FLAWS if self.mujoco_model else (*_FLAWS, *_MOTOR, "payload_f", "payload_g")
        return [name for name in names if any(getattr(self, name))]

    def loaded(self, t: float) -> bool:
        """Whether the payload is held at `t` seconds."""
        since = t - self.payload_time + 1e-9
        return since >= 0.0 and not (self.payload_period and since // self.payload_period % 2)

    def random(self, purpose: str) -> np.random.Generator:
        """A generator of its own, so that one flaw never changes the draws of another."""
        key = (_STREAMS.index(purpose),)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    @property
    def period_ns(self) -> int:
        return round(1e9 / self.rate)

    @property
    def samples(self) -> float:
        """How many states a run has; the first is at 0, the last before `duration`."""
        return float(np.ceil(self.duration * 1e9 / self.period_ns - 1e-6))


@dataclass(frozen=True, eq=False)
class ReferenceSettings(SystemSettings):
    shape: str = parameter(
        "constant",
        choice("constant", "sine", "sum_of_sines", "soft_step", "moves", "identification"),
        "`offset`, plus Σ amplitude·sin(frequency·t + phase), or plus "
        "amplitude / (1 + exp(−steepness·(t − step_time))). `moves`: from rest at `offset`, "
        "minimum-jerk moves to random poses within `offset` ± `amplitude`. `identification`: "
        "sines for `gp-felin fit`, from rest and within that range, no faster than those moves.",
    )
    offset: Array = parameter(0.0, several(NUMBER), "Per joint.")
    amplitude: Array = parameter(
        1.0, several(NUMBER), "Per joint. For `sum_of_sines` one a term, for all joints or each."
    )
    frequency: Array = parameter(1.0, several(NUMBER), "In rad/s, shaped as `amplitude`.")
    phase: Array = parameter(0.0, several(NUMBER), "In rad, shaped as `amplitude`.")
    terms: int | None = parameter(
        None, integer(1, 100), "Sines a joint in `sum_of_sines`. Unset: one a `frequency`."
    )
    step_time: float = parameter(10.0, NUMBER, "The middle of the soft step, s.")
    steepness: float = parameter(20.0, POSITIVE, "Of the soft step, 1/s.")
    move_period: float = parameter(2.5, POSITIVE, "Between moves' starts, s. The first is at 0.5.")
    move_time: Array = parameter(
        [1.0, 2.0], _SCALES, "How long a move takes, s: one value, or the least and the most."
    )
    seed: int = parameter(0, _SEED, "Of the moves. A scenario that sets none uses the plant's.")
    horizon: float = parameter(
        8.0, POSITIVE, "How far ahead chunks are sent, s. More than the controller's `lookahead`."
    )
    spacing: float = parameter(0.01, POSITIVE, "Between waypoints, s.")

    def complete(self) -> None:
        super().complete()
        self.per_joint("offset")
        terms = (self.terms or len(self.frequency)) if self.shape == "sum_of_sines" else 1
        for name in ("amplitude", "frequency", "phase"):
            self.settle(name, self.spread(name, terms))
        if self.spacing < 1e-4 or self.horizon > 5000 * self.spacing:
            raise ParameterError("spacing must be at least 0.0001 s, and horizon / 5000")
        times = self.move_time.tolist()
        if len(times) not in (1, 2) or times[0] > times[-1]:
            raise ParameterError(f"move_time takes one value, or the least and the most: {times}")
        if self.shape == "moves" and times[-1] > self.move_period:
            raise ParameterError(
                f"move_time of {times[-1]:g} s exceeds move_period of {self.move_period:g} s"
            )


@dataclass(frozen=True, eq=False)
class RecorderSettings(SystemSettings):
    bag: str = parameter("", TEXT, "The folder to create.")
    storage: str = parameter(
        "mcap", choice("mcap", "sqlite3"), "Humble plays only `sqlite3` without a plugin."
    )
