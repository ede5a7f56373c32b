"""Parameter files and saved models."""

import json

import numpy as np
import pytest

from benchmarks.rigs import rig, run, trained
from gp_felin_ros import Controller
from gp_felin_ros.configuration.system import robot_parameters
from gp_felin_ros.errors import InputError

CLEAN = """controller:  # 5 µs
  ros__parameters:
    joints: [elbow]
    inertia: 0.1
    effort_limit: 6
    k_c: 20
    lambda: 10
    r_min: 5e-06
"""


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.replace("k_c", "K_C").replace("controller", "/**/Controller").encode(),
    ],
)
def test_yaml_as_people_save_it(tmp_path, data):
    (tmp_path / "robot.yaml").write_bytes(data)
    controller = robot_parameters(tmp_path / "robot.yaml")["controller"]
    assert (controller["k_c"], controller["r_min"]) == (20.0, 5e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("controller", "controler"), "did you mean 'controller'"),
        (CLEAN.replace("inertia", "inertai"), "did you mean 'inertia'"),
        (CLEAN.replace("ros__", "ros_"), "two underscores"),
        (CLEAN.replace("    k_c: 20\n", ""), "must set k_c"),
        (CLEAN.replace("0.1", "0,1"), "inertia must be"),
        (CLEAN + "    k_c: 30\n", "appears twice"),
        (CLEAN + "    beta: !!python/name:os.getpid\n", "constructor"),
        (CLEAN + "    beta: " + "[" * 5000, "limit of 12"),
        (CLEAN + "    beta: &a [*a]\n", "limit of 20,000"),
        (CLEAN + "#" * (1 << 20), "past the limit"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_file_is_refused_by_its_cause(tmp_path, text, cause):
    (tmp_path / "robot.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        robot_parameters(tmp_path / "robot.yaml")


@pytest.mark.parametrize("name", ["paper_s2", "paper_s1_structured"])
def test_a_loaded_model_predicts_as_the_saved_one(tmp_path, name):
    saved, _ = trained(name, tmp_path / "model.json", duration=2)
    loaded = Controller(rig(name, model_file=tmp_path / "model.json").controller)
    points = saved.gp.inputs + 0.1
    np.testing.assert_allclose(
        loaded.gp.predict_many(points)[0], saved.gp.predict_many(points)[0], 1e-6
    )


def test_a_saved_model_spares_four_fifths_of_the_events(tmp_path):
    _, first = trained("paper_s2", tmp_path / "model.json", duration=25)
    second = run("paper_s2", duration=25, model_file=tmp_path / "model.json")
    assert len(second.events) <= len(first.events) / 5


def edited(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-40], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[]", "not a gp_felin_ros model"),
        (edited(version=2), "version 2"),
        (edited(joints=["knee"]), r"joints \['knee'\]"),
        (edited(targets=[[1.0]]), "damaged"),
        (edited(signal_std=float("nan")), "damaged"),
    ],
)
def test_a_bad_model_is_refused_by_name_and_left_alone(tmp_path, cli, spoil, cause):
    path = tmp_path / "model.json"
    trained("paper_s2", path, duration=1)
    path.write_text(text := spoil(path.read_text()))
    with pytest.raises(InputError, match=f"model.json.*{cause}"):
        Controller(rig("paper_s2", model_file=path).controller)
    assert cli("sim", "paper_s2", "-p", f"model_file:={path}", "--out", tmp_path / "run")[0] == 2
    assert path.read_text() == text


def test_a_failed_save_keeps_the_old_model(tmp_path, monkeypatch):
    controller, _ = trained("paper_s2", tmp_path / "model.json", duration=1)
    before = (tmp_path / "model.json").read_text()
    controller.reset_model()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        controller.save_model(tmp_path / "model.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]
