"""A recording in a few numbers, and in a few sentences."""

import math
from typing import Any

import numpy as np

from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.triggers import CAUSES
from gp_felin_ros.recordings.recording import Recording
from gp_felin_ros.robot.health import BROKEN_SHARE

FINAL_SHARE = 0.2
"""Figures called final are taken over this last share of a run."""

_MOST_TROUBLES = 5
_STALLING = 0.5  # s of saturation, after which a joint that stands is too weak rather than held
_GOOD_ERROR, _GOOD_SHARE = 2e-3, 0.01  # rad or m, or of the joint's travel if that allows more

Summary = dict[str, Any]


def summarise(recording: Recording) -> Summary:
    """What summary.json holds. It depends on the data alone: no path, date or step time."""
    times = [recording.sources[f"{joint}/position"].time for joint in recording.joints]
    duration = float(max(time[-1] for time in times))
    summary: Summary = {"duration": duration, "samples": max(map(len, times))}
    summary |= {"events": None, "points": None}
    events = recording.event_times
    if recording.counts_events and "points" in recording and "condition" in recording:
        causes = recording["events/cause"].values if len(events) else np.empty(0)
        summary |= {
            "events": len(events),
            "points": int(recording["points"].values[-1]),
            "events_in_second_half": int(np.sum(events > duration / 2.0)),
            "events_by_cause": {
                cause: count
                for index, cause in enumerate(CAUSES)
                if (count := int(np.sum(causes == index)))
            },
            "shortest_inter_event_time": _of(np.min, np.diff(events)),
            "condition_broken_share": 1.0 - float(recording["condition"].values.mean()),
        }
    if troubles := _troubles(recording):
        summary["troubles"] = troubles
    if recording.real_joints:
        summary["position_unit"] = " or ".join(
            sorted({recording.units(j).position for j in recording.joints}, reverse=True)
        )
    since = (1.0 - FINAL_SHARE) * duration
    if recording.interface != "effort":
        summary["command_interface"] = recording.interface
    summary["joints"] = {joint: _joint(recording, joint, since) for joint in recording.joints}
    if baseline := recording.baseline:
        for joint in set(recording.joints) & set(baseline.joints):
            passed = _joint(baseline, joint, since)
            for key in ("rms_error", "final_rms_error"):
                summary["joints"][joint][f"passed_through_{key}"] = passed.get(key)
    return summary | ({"event_times": events.tolist()} if summary["events"] is not None else {})


def _troubles(recording: Recording) -> list[Summary]:
    """Each kind that each joint had, the likeliest cause first."""
    found = []
    for joint in recording.joints if recording.has("trouble") else ():
        time, codes = recording[f"{joint}/trouble"]
        weak_since = time[codes == Trouble.SATURATED].min(initial=np.inf) + _STALLING
        for trouble in Trouble:
            if (during := codes == trouble).any():
                facts = {"first": float(time[during][0]), "share": float(during.mean())}
                stalled = trouble == Trouble.HELD and facts["first"] > weak_since
                rank = Trouble.SATURATED + 0.5 if stalled else trouble
                found.append((rank, {"joint": joint, "kind": trouble.kind, **facts}))
    return [facts for _, facts in sorted(found, key=lambda each: (each[0], each[1]["first"]))]


def _joint(recording: Recording, joint: str, since: float) -> Summary:
    position = recording[f"{joint}/position"].values
    facts: Summary = {"position_min": _of(np.min, position), "position_max": _of(np.max, position)}
    if correction := recording.correction(joint):
        facts["peak_correction"] = _of(np.max, np.abs(correction.values))
    elif f"{joint}/command" in recording and recording.interface in ("effort", "impedance"):
        facts["peak_effort"] = _of(np.max, np.abs(recording[f"{joint}/command"].values))
        if limit := recording.setting("effort_limit", joint):
            facts["effort_limit"] = limit
    if f"{joint}/error" in recording:
        time, error = recording[f"{joint}/error"]
        final, size = time >= since, np.abs(error)
        facts |= {
            "rms_error": _of(rms, error),
            "peak_error": _of(np.max, size),
            "final_rms_error": _of(rms, error[final]),
            "final_peak_error": _of(np.max, size[final]),
            "last_error": _of(np.max, size[-1:]),
        }
        if f"{joint}/error_bound" in recording:
            bound = recording[f"{joint}/error_bound"].values[final]
            facts["final_error_bound"] = _of(np.max, bound)
            facts["final_outside_bound_share"] = _of(np.mean, size[final] > bound)
    if f"{joint}/margin" in recording and recording[f"{joint}/margin"].values.any():
        for name in ("kp", "kd", "observer_bandwidth", "delay", "margin"):
            facts[f"last_{name}"] = _of(np.max, recording[f"{joint}/{name}"].values[-1:])
    return facts


def _of(reduce: Any, values: Array) -> float | None:
    """Rounded to 10 digits, so that a unit conversion's last bit does not show."""
    finite = values[np.isfinite(values)]
    return float(f"{reduce(finite):.10g}") if len(finite) else None


def overall(summary: Summary, key: str) -> float | None:
    """A per-joint figure over all joints: their RMS for an RMS, else the largest."""
    values = [facts[key] for facts in summary["joints"].values() if facts.get(key) is not None]
    if not values:
        return None
    return rms(np.array(values)) if "rms" in key else max(values)


def verdict(summary: Summary) -> list[str]:
    """The result in words, the most telling first."""
    extent = f"{summary['samples']:,} samples over {summary['duration']:.1f} s"
    final = overall(summary, "final_rms_error")
    if final is None:
        return [f"{extent} of {', '.join(summary['joints'])}; no reference, so no tracking error."]
    lines = [
        Trouble[each["kind"].upper()].explain(each["joint"], f"first at {each['first']:.2f} s")
        + "."
        for each in summary.get("troubles", [])[:_MOST_TROUBLES]
    ]
    lines += [
        f"{_judgement(summary)} Position error in the last fifth: {_length(summary, final)} RMS, "
        f"at most {_length(summary, overall(summary, 'final_peak_error'))} ({extent})."
    ]
    if passed := overall(summary, "passed_through_final_rms_error"):
        ratio = f": {float(f'{passed / final:.2g}'):g} times as much" if final else ""
        lines.append(f"With the plan passed through, it was {_length(summary, passed)}{ratio}.")
    if summary["events"] is None:
        return lines
    late = summary["events_in_second_half"]
    lines.append(
        f"{summary['events']:,} events, {f'{late:,}' if late else 'none'} in the second half; "
        f"{summary['points']} points kept."
    )
    broken = summary["condition_broken_share"]
    lines.append(
        f"βσ ≤ k_c|r| was broken on {_percent(broken)} of the samples."
        if broken > BROKEN_SHARE
        else f"βσ ≤ k_c|r| held on {_nearly_all(broken)}."
    )
    bound = _length(summary, overall(summary, "final_error_bound"))
    outside = overall(summary, "final_outside_bound_share")
    lines.append(
        f"The error was outside its ultimate bound on {_percent(outside)} of the last fifth."
        if outside and outside > BROKEN_SHARE
        else f"The error ended inside its bound of {bound}"
        + (f", on {_nearly_all(outside)}." if outside else ".")
    )
    return lines


def _judgement(summary: Summary) -> str:
    if summary.get("troubles"):
        return "The run had trouble."
    for joint, facts in summary["joints"].items():
        error, travel = (
            facts.get("final_rms_error") or 0.0,
            facts["position_max"] - facts["position_min"],
        )
        if error > max(_GOOD_ERROR, _GOOD_SHARE * travel):
            return f"The run tracked poorly: {joint} ends {_length(summary, error)} off."
    return "The run was good."


def _length(summary: Summary, value: float | None) -> str:
    if "position_unit" not in summary:
        return f"{value or 0.0:.2g}"
    unit = " or ".join(f"m{each}" for each in summary["position_unit"].split(" or "))
    return f"{float(f'{1e3 * (value or 0.0):.2g}'):g} {unit}"


def _nearly_all(missed: float) -> str:
    return f"{math.floor(1000 * (1 - missed)) / 10:g}% of the samples" if missed else "every sample"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
