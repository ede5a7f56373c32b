"""gp-felin fit, on simulated logs and on real ones where they are at hand."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs import TRUE_INERTIA, rig, run
from gp_felin_ros.analysis.fitting import fit_recording, verdict
from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.configuration.system import robot_parameters
from gp_felin_ros.recordings.simulation_bag import record
from gp_felin_ros.sim.loop import Simulation

DFKI = Path(__file__).resolve().parents[2] / "shared/data/dfki"
real_logs = pytest.mark.skipif(not DFKI.is_dir(), reason="needs DFKI's pendulum logs")


def test_a_fitted_model_and_its_printed_settings_start_a_better_run(tmp_path, cli):
    motion = {"amplitude": [0.3, 0.1], "frequency": [2.5, 6.1], "offset": 0.4}
    record(
        Simulation(rig("spring", law="pid", duration=12, **motion)),
        tmp_path / "bag",
        lambda _: True,
    )
    status, said = cli("fit", tmp_path, "--out", tmp_path / "model.json", "-p", "budget:=60")
    assert status == 0
    assert "Saved 60 points" in said
    assert "cannot tell" not in said
    (tmp_path / "robot.yaml").write_text(said[said.index("/**/controller") :])
    settings = robot_parameters(tmp_path / "robot.yaml")["controller"]
    assert settings["inertia"] == pytest.approx([TRUE_INERTIA["spring"]], rel=0.1)
    start = {key: settings[key] for key in ("inertia", "model_file")}
    frozen = run("spring", duration=4, learning=False, **start, **motion)
    assert frozen.rms(1, 4) < 0.1 * run("spring", duration=4, law="pid", **motion).rms(1, 4)
    assert "nothing is overwritten" in cli("fit", tmp_path, "--out", tmp_path / "model.json")[1]


def test_one_sine_cannot_tell_f_from_g(tmp_path, cli):
    time = np.arange(2000) / 200
    table = np.column_stack([time, np.sin(2 * time), 2 * np.cos(2 * time), 0.6 * np.sin(2 * time)])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="time,pos,vel,tau")
    assert "cannot tell f from g" in cli("fit", tmp_path / "log.csv", "--out", tmp_path / "m")[1]
    np.savetxt(tmp_path / "log.csv", table[:, :3], delimiter=",", header="time,pos,vel")
    assert "holds no effort" in cli("fit", tmp_path / "log.csv", "--out", tmp_path / "n")[1]


@real_logs
@pytest.mark.parametrize(("name", "share"), [("collocation", 1.0), ("ddp", 1.05)])
def test_real_pendulums_against_least_squares(name, share):
    """The ddp log's held-out error is nearly all sensor noise, and least squares is 3% lower."""
    result = fit_recording(open_recording(DFKI / f"pendulum_{name}.csv"), {})
    assert result.last.error < share * result.last.least_squares
    assert result.settings.inertia == pytest.approx(0.2, rel=0.25)


@real_logs
def test_a_real_log_with_unlogged_pushes_is_not_trusted():
    said = " ".join(verdict(fit_recording(open_recording(DFKI / "pendulum_sac.csv"), {})))
    assert "cannot tell f from g" in said
    assert "do not trust" in said


@real_logs
def test_a_real_double_pendulum_fits_and_reports(tmp_path, cli):
    log = DFKI / "double_pendulum.csv"
    assert '["joint1", "joint2"]' in cli("fit", log, "--out", tmp_path / "model.json")[1]
    assert cli("report", log, "--out", tmp_path)[0] == 0
