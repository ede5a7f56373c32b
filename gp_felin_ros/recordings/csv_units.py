"""What a CSV log's numbers say of the units that its header leaves out."""

import math

import numpy as np

from gp_felin_ros.recordings.continuity import make_continuous
from gp_felin_ros.recordings.csv_header import Column
from gp_felin_ros.recordings.recording import Recording
from gp_felin_ros.recordings.speed_check import speed_ratio

_BEYOND_A_TURN = 1.1 * math.tau  # some joints range over ±2π, and overshoot that a little


def settle(recording: Recording, joint: str, columns: dict[int, Column], titles: list[str]) -> None:
    """Brings a joint's signals to one unit and one turn, and adds its error."""
    index = int(recording.sources[f"{joint}/position"].column)
    factor = columns[index].factor
    if factor not in (None, 1.0):
        _share_unit(recording, joint, columns, factor or 1.0)
    wraps_as_radians = make_continuous(recording, joint, may_be_degrees=not factor)
    time, position = recording[f"{joint}/position"]
    if not (factor or wraps_as_radians) and np.abs(position).max() > _BEYOND_A_TURN:
        title = titles[index].strip()
        recording.maybe_degrees[joint] = note = (
            f"The position of {joint} goes from {position.min():.1f} to {position.max():.1f} and "
            f"has no unit, so it was read as radians. If those are degrees, say --columns "
            f"{f'{title}={title} (deg)'!r}; (mm) and (rad) work likewise."
        )
        recording.notes.append(note)
    if (ratio := speed_ratio(recording, joint)) and not 0.7 < ratio < 1.4:  # past a filter's loss
        recording.notes.append(
            f"The velocity of {joint} is {ratio:.3g} times its position's slope: check their units."
        )
    if f"{joint}/desired" in recording and f"{joint}/error" not in recording:
        error = position - np.interp(time, *recording[f"{joint}/desired"])
        recording.replace(f"{joint}/error", time, error)


def _share_unit(
    recording: Recording, joint: str, columns: dict[int, Column], factor: float
) -> None:
    """A reference without a unit has its position's. So has a velocity, if the slope agrees."""
    ratio = speed_ratio(recording, joint)
    in_si = ratio and abs(np.log(abs(ratio))) < abs(np.log(abs(ratio * factor)))
    for signal in ("desired", "error", *["velocity", "desired_velocity"] * (not in_si)):
        source = recording.sources.get(key := f"{joint}/{signal}")
        if source and not columns[int(source.column)].factor:
            recording.replace(key, source.time, factor * recording[key].values)
            label = recording.label(signal)
            recording.notes.append(f"The {label} of {joint} takes the unit of its position.")
