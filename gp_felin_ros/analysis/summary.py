"""A recording in a few numbers, and in a few sentences."""

import heapq
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gp_felin_ros.analysis.wording import counted, percent, rounded, small
from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.triggers import CAUSES
from gp_felin_ros.recordings.recording import Recording, listed
from gp_felin_ros.robot.health import BROKEN_SHARE

FINAL_SHARE = 0.2
"""Figures called final are taken over this last share of a run."""

_MOST_TROUBLES = 5  # in a verdict; the report has them all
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
    if sliding := [joint for joint in recording.joints if joint in recording.sliding]:
        summary["sliding_joints"] = sliding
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
    summary["worst_joint"] = next(iter(worst_first(summary)), None)
    return summary | ({"event_times": events.tolist()} if summary["events"] is not None else {})


def _troubles(recording: Recording) -> list[Summary]:
    """Each kind that each joint had: the likeliest cause first, and of one kind the longest."""
    found = []
    for joint in recording.joints if recording.has("trouble") else ():
        time, codes = recording[f"{joint}/trouble"]
        weak_since = time[codes == Trouble.SATURATED].min(initial=np.inf) + _STALLING
        for trouble in Trouble:
            if (during := codes == trouble).any():
                first, last = time[during][[0, -1]].tolist()
                facts = {"first": first, "last": last, "share": float(during.mean())}
                stalled = trouble == Trouble.HELD and facts["first"] > weak_since
                rank = Trouble.SATURATED + 0.5 if stalled else trouble
                found.append((rank, {"joint": joint, "kind": trouble.kind, **facts}))
    found.sort(key=lambda each: (each[0], -each[1]["share"], each[1]["first"]))
    return [facts for _, facts in found]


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


def _of(reduce: Callable[[Array], float], values: Array) -> float | None:
    """Rounded to 10 digits, so that a unit conversion's last bit does not show."""
    finite = values[np.isfinite(values)]
    return float(f"{reduce(finite):.10g}") if len(finite) else None


def overall(summary: Summary, key: str, joints: Sequence[str] | None = None) -> float | None:
    """A per-joint figure over these joints, or all: their RMS for an RMS, else the largest."""
    found = (summary["joints"][joint].get(key) for joint in joints or summary["joints"])
    if not (values := [value for value in found if value is not None]):
        return None
    return rms(np.array(values)) if "rms" in key else max(values)


def by_unit(summary: Summary) -> dict[str, list[str]]:
    """The joints that have a final error, by their positions' unit. The paper's have none."""
    groups: dict[str, list[str]] = {}
    for joint, facts in summary["joints"].items():
        if facts.get("final_rms_error") is not None:
            groups.setdefault(unit_of(summary, joint), []).append(joint)
    return groups


def unit_of(summary: Summary, joint: str) -> str:
    if "position_unit" not in summary:
        return ""
    slides = joint in summary.get("sliding_joints", ()) or summary["position_unit"] == "m"
    return "m" if slides else "rad"


def tolerance(facts: Summary) -> float:
    """The final RMS error up to which a joint counts as tracking well."""
    return max(_GOOD_ERROR, _GOOD_SHARE * travel(facts))


def travel(facts: Summary) -> float:
    return (facts["position_max"] or 0.0) - (facts["position_min"] or 0.0)


def worst_first(summary: Summary) -> list[str]:
    """The joints that have a final error: those past their tolerance first, and the larger error
    first. Metres and radians do not compare, so between the two the share of the tolerance decides.
    """
    errors = {joint: facts.get("final_rms_error") for joint, facts in summary["joints"].items()}

    def share(joint: str) -> float:
        return errors[joint] / tolerance(summary["joints"][joint])

    queues = [
        sorted(joints, key=lambda joint: (share(joint) > 1.0, errors[joint]), reverse=True)
        for joints in by_unit(summary).values()
    ]
    return list(heapq.merge(*queues, key=share, reverse=True))


def off_track(summary: Summary) -> list[str]:
    """The joints that end past their tolerance, the worst first."""
    facts = summary["joints"]
    return [j for j in worst_first(summary) if facts[j]["final_rms_error"] > tolerance(facts[j])]


def verdict(summary: Summary) -> list[str]:
    """The result in words, the most telling first."""
    extent = f"{counted(summary['samples'], 'sample')} over {summary['duration']:.1f} s"
    troubles = summary.get("troubles", [])
    lines = [
        Trouble[each["kind"].upper()].explain(each["joint"], f"first at {each['first']:.2f} s")
        + "."
        for each in troubles[:_MOST_TROUBLES]
    ]
    if len(troubles) > _MOST_TROUBLES:
        lines.append(f"The report lists {len(troubles) - _MOST_TROUBLES} more.")
    if not (ranked := worst_first(summary)):
        joints = ", ".join(summary["joints"])
        if overall(summary, "rms_error") is None:
            return [*lines, f"{extent} of {joints}; no reference, so no tracking error."]
        return [*lines, f"{extent} of {joints}; no reference in the last fifth, so no verdict."]
    lines.append(
        f"{judgement(summary)} Position error in the last fifth: "
        f"{pooled(summary, 'final_rms_error')} RMS, "
        f"at most {pooled(summary, 'final_peak_error')} ({extent})."
    )
    lines += against_passed_through(summary)
    if len(ranked) > 1 and (troubles or not off_track(summary)):
        lines.append(f"The worst joint is {ranked[0]}, at {final_error(summary, ranked[0])} RMS.")
    if unjudged := [joint for joint in summary["joints"] if joint not in ranked]:
        lines.append(f"Not judged, for lack of a reference in the last fifth: {listed(unjudged)}.")
    if summary["events"]:
        late = f"{count:,}" if (count := summary["events_in_second_half"]) else "none"
        lines.append(
            f"The model took {counted(summary['events'], 'training point')}, {late} in the second "
            f"half, and holds {summary['points']:,}."
        )
    return lines + ([] if "position_unit" in summary else guarantees(summary))


def judgement(summary: Summary) -> str:
    """One sentence on a run that has a final error."""
    if summary.get("troubles"):
        return "The run had trouble."
    if poor := off_track(summary):
        return f"The run tracked poorly: {poor[0]} ends {final_error(summary, poor[0])} off."
    return "The run was good."


def against_passed_through(summary: Summary) -> list[str]:
    key, groups = "passed_through_final_rms_error", list(by_unit(summary).values())
    if not (passed := overall(summary, key)):
        return []
    final = overall(summary, "final_rms_error")
    ratio = f": {rounded(passed / final)} times as much" if final and len(groups) == 1 else ""
    return [f"With the plan passed through, it was {pooled(summary, key)}{ratio}."]


def guarantees(summary: Summary) -> list[str]:
    """Whether the paper's stability condition held, and the bound on the error that follows."""
    if summary["events"] is None or overall(summary, "final_error_bound") is None:
        return []
    broken = summary["condition_broken_share"]
    condition = "The stability condition, that the feedback outweighs the model's uncertainty,"
    joint = max(
        worst_first(summary),
        key=lambda j: summary["joints"][j].get("final_outside_bound_share") or 0,
    )
    facts = summary["joints"][joint]
    outside = facts.get("final_outside_bound_share") or 0.0
    bound = small(facts.get("final_error_bound"), unit_of(summary, joint))
    whose = f"The error of {joint}" if len(summary["joints"]) > 1 else "The error"
    return [
        f"{condition} was broken on {percent(broken)} of the samples."
        if broken > BROKEN_SHARE
        else f"{condition} held on {percent(1.0 - broken)} of the samples.",
        f"{whose} was outside its ultimate bound on {percent(outside)} of the last fifth, "
        "as it may be until the start has died away."
        if outside > BROKEN_SHARE
        else f"{whose} kept to its bound of {bound} on {percent(1.0 - outside)} of the last fifth.",
    ]


def final_error(summary: Summary, joint: str) -> str:
    return small(summary["joints"][joint]["final_rms_error"], unit_of(summary, joint))


def pooled(summary: Summary, key: str) -> str:
    """An error over all joints, with one figure for each unit."""
    groups = by_unit(summary).items()
    return (
        " and ".join(small(overall(summary, key, joints), unit) for unit, joints in groups) or "–"
    )
