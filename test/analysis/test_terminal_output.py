"""What the commands print, and which files they leave alone."""

import json
import shutil
from pathlib import Path

import pytest

from gp_felin_ros.analysis.dashboard import Dashboard

pytestmark = pytest.mark.usefixtures("unrendered")
DATA = Path(__file__).parents[1] / "data"
STATE = {"a/r": 0.0, "a/sigma": 7.0, "a/command": 1.5, "a/outside_force": -0.25}
STATE |= {"points": 12, "beta": 2.0, "step_time": 2e-4, "condition": 1.0}


def screen(parameters, **changes):
    dashboard = Dashboard()
    dashboard.hear_parameters(json.dumps({"parameters": parameters}))
    return dashboard.frame([STATE | changes], [])


@pytest.mark.parametrize("parameters", [{}, {"command_interface": "position"}])
def test_watch_speaks_of_real_joints_without_the_papers_symbols(parameters):
    sure, unsure = ("\n".join(screen(parameters, condition=each)) for each in (1.0, 0.0))
    assert not [word for word in ("β", "σ", "sigma", "k_c") if word in sure + unsure]
    assert "12 training points; a step takes 200 µs" in sure
    assert "unsure of this motion" in unsure


def test_watch_shows_efforts_on_real_joints_and_the_condition_on_the_papers():
    titles, row = (line.split() for line in screen({})[-2:])
    assert (titles[4:6], row[4:6]) == (["effort", "outside"], ["1.5", "-0.25"])
    heading, _, titles, row = screen({"model": "known_g"})
    assert "βσ ≤ k_c|r| holds" in heading
    assert (titles.split()[4], row.split()[4]) == ("sigma", "7")


def test_a_comparison_prints_its_notes_and_no_control_character(tmp_path, cli):
    (log := tmp_path / "a.csv").write_text("time,a\x1bb/position,a\x1bb/desired\n0,0,\n0.1,1,2\n")
    for command in (["report", log, log], ["fit", log]):
        said = cli(*command, "--out", tmp_path / command[0])[1]
        assert "1 value(s) are missing" in said
        assert "a?b" in said
        assert "\x1b" not in said


def test_an_export_never_replaces_a_compared_log(tmp_path, cli):
    logs = [tmp_path / number / "signals.csv" for number in "21"]
    for log in logs:
        log.parent.mkdir()
        log.write_text(f"time,pos\n0,0\n0.1,{log.parent.name}\n")
    status, said = cli("report", *logs, "--csv", "--out", tmp_path)
    assert (status, "is the recording itself" in said) == (2, True)
    assert logs[0].read_text().endswith("0.1,2\n")


def test_sim_keeps_a_parameter_file_in_its_folder(tmp_path, cli):
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    (mine := tmp_path / "two_links.yaml").write_text("mine")
    status, said = cli("sim", DATA / "misread/two_links.urdf", "--in-process", "--out", tmp_path)
    assert (status, mine.read_text(), "two_links.yaml exists" in said) == (2, "mine", True)


def test_sim_repeats_a_bag_by_its_metadata_and_takes_no_other_folder_for_one(
    tmp_path, cli, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "released/paper_s2_sqlite3", "old")
    Path("paper_s2").mkdir()
    for out, scenario in enumerate(["old/metadata.yaml", "paper_s2"]):
        status, said = cli("sim", scenario, "--in-process", "--duration", 0.01, "--out", out)
        assert (status, "5 samples" in said) == (0, True)


def test_a_sweep_runs_a_repeated_value_once_and_shows_no_figure_that_it_lacks(tmp_path, cli):
    pytest.importorskip("mujoco")
    drive = ["-p", "command_interface:=position", "-p", "plant.drive_kp:=20"]
    grid = ["-g", "k_c:=[1,1,2]", "--duration", 0.05, "--jobs", 1]
    status, said = cli("sweep", "pendulum", *drive, *grid, "--out", tmp_path)
    count, titles, *rows, _ = (line.split() for line in said.splitlines())
    assert (status, count[0], titles[3]) == (0, "2", "peak_effort")
    assert [(row[0], row[3], row[-1]) for row in rows] == [("1", "–", "0"), ("2", "–", "0")]


def test_sim_reads_the_model_of_its_own_xacro_and_report_runs_no_macro(tmp_path, cli):
    for module in ("mujoco", "pinocchio", "xacro"):
        pytest.importorskip(module)
    robot, page = DATA / "misread/tool_macro.urdf.xacro", tmp_path / "report.html"
    assert cli("sim", robot, "--in-process", "--duration", 0.2, "--out", tmp_path)[0] == 0
    assert "Gravity load" in page.read_text("utf-8")
    assert cli("report", tmp_path)[0] == 0
    assert "has macros, which a recording may not run" in page.read_text("utf-8")
