"""Logs as people and spreadsheets save them."""

import numpy as np
import pytest

from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_log import read_csv

TIME = np.arange(50) / 100
TABLE = np.column_stack([TIME, np.sin(TIME), np.cos(TIME), 1500 * TIME])


def text(header="time,position,velocity,torque", factors=1.0):
    rows = (",".join(f"{value:.12f}" for value in row) for row in TABLE * factors)
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, data):
    (tmp_path / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_csv(tmp_path / "log.csv")


VARIANTS = {
    "utf-16": text().encode("utf-16"),
    "mark and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": text().replace(",", ";").replace(".", ","),
    "tabs": text().replace(",", "\t"),
    "titles and blanks": "Rig 2, run 7\n\n" + text().replace("\n", "\n\n"),
    "case": text("TIME, Pos, Vel, Tau"),
    "units": text("t [ms],Angle (°),speed_rpm,effort", [1e3, 180 / np.pi, 30 / np.pi, 1]).encode(
        "cp1252"
    ),
    "a row of units": text("t,q,qd,u\nms,deg,deg/s,Nm", [1e3, 180 / np.pi, 180 / np.pi, 1]),
    "cut short": text() + "0.5,0.4",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, variant):
    recording = read(tmp_path, VARIANTS[variant])
    signals = [recording[f"joint/{name}"] for name in ("position", "velocity", "command")]
    table = np.column_stack([signals[0].time, *(signal.values for signal in signals)])
    np.testing.assert_allclose(table, TABLE, atol=1e-9)


def test_numbered_and_named_joints(tmp_path):
    assert read(tmp_path, text("time,pos1,pos2,vel1")).joints == ["joint1", "joint2"]
    assert read(tmp_path, text("time,elbow_pos,Knee Angle,note")).joints == ["elbow", "knee"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        (text("a,b,c,d"), "no header names a time and a position"),
        ("1\u00a0000;2\n", "no header names a time and a position"),
        ("time,position\n", "no rows"),
        (text("time,position (furlong),v,u"), "unit of 'position .furlong.' is unknown"),
        (text("time,pos,angle,u"), "both 'pos' and 'angle'"),
        (text().replace(".", ","), "decimal commas need semicolons"),
        (text(factors=[1e3, 1, 1, 1]), "name its unit"),
        (text() + "0.6,oops,0,0\n", "line 52: the position 'oops'"),
        (text() + "0.1,0,0,0\n", "backward at line 52"),
        ("x" * 100_000, "past the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_read_is_refused_by_its_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)
