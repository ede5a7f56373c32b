import numpy as np
import pytest

from benchmarks.flawed import TRUE_INERTIA, flawed
from benchmarks.trial import trial
from gp_felin_ros.control.joint.back_off_report import BackOffReport
from gp_felin_ros.control.joint.bandwidth import BackOff
from gp_felin_ros.control.joint.feedback.oscillation import Oscillation

INTERVAL, PERIOD, FOUND = 0.002, 0.04, 100
LIMITS = np.array([10.0, 150.0])


def judged(before, after, alarming=False):
    """The periods until each verdict, and the verdict, as the second joint swings about a load."""
    report, frequency, verdicts = BackOffReport(LIMITS), 2 * np.pi / PERIOD, []
    efforts = [0.4 * LIMITS]
    for k in range(3 * FOUND):
        t = k * INTERVAL
        if k == FOUND:
            report.add(t, BackOff(1, Oscillation(frequency, 0.02, 1.8, 0.0), alarming), "words")
        for joint, words, verdict in report.due(t, INTERVAL, np.array(efforts)):
            assert (joint, words) == (1, "words")
            verdicts.append(((k - FOUND) * INTERVAL / PERIOD, verdict))
        share = before if k < FOUND else after
        efforts.append(LIMITS * (0.4 + np.array([0.5, share]) * np.sin(frequency * t)))
    return verdicts


@pytest.mark.parametrize(
    ("before", "after", "periods", "alarms"),
    [
        pytest.param(0.04, 0.14, 2, False, id="stays faint"),
        pytest.param(0.16, 0.0, 0, True, id="violent before it is found"),
        pytest.param(0.04, 0.16, 0.75, True, id="violent before the back-off acts"),
    ],
)
def test_a_swing_is_judged_once_by_the_effort_it_took(before, after, periods, alarms):
    assert judged(before, after) == [(pytest.approx(periods, abs=0.1), alarms)]


def test_what_is_alarming_at_any_size_is_told_at_once():
    assert judged(0.01, 0.01, alarming=True) == [(0, True)]


@pytest.mark.parametrize(("inertia", "delay", "warns"), [(1 / 3, 8, True), (2, 4, False)])
def test_the_warning_follows_the_effort_although_the_inertia_is_wrong(inertia, delay, warns):
    late = {"late_delay": delay, "late_delay_time": 8.3}
    run = trial(flawed("none", duration=9.5, seed=1, inertia=inertia * TRUE_INERTIA, **late))
    assert (np.ptp(run.commands[4150:]) / 2 > 0.15 * run.effort_limit) == warns
    assert ("oscillation" in run.controller.take_warnings()) == warns
    assert warns or "a faint oscillation" in run.controller.take_notice()
