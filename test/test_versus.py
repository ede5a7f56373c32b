"""The recorded peers are what the benchmark says they are."""

import sys

import numpy as np
import pytest

from benchmarks.versus import tunings
from benchmarks.versus.evolution import LATE_GROWTH, TUNING_SEEDS
from benchmarks.versus.peers import Peers, score_peers
from benchmarks.versus.plants import GROUPS, PLANTS, Absent, build, chosen
from benchmarks.versus.trial import SEEDS, SETTLED, run

RECORDS = tunings.load()


def built(name):
    try:
        return build(name)
    except Absent as error:
        pytest.skip(str(error))


def test_every_plant_has_a_smooth_peer_within_its_bounds():
    assert set(RECORDS) == set(PLANTS)
    assert not set(SEEDS) & set(TUNING_SEEDS)
    for name, record in RECORDS.items():
        smooth = record.peers["smooth"]
        assert record.roughness_cap == pytest.approx(1.5 * record.release.roughness, 2e-3), name
        assert smooth.score.roughness <= record.roughness_cap, name
        assert np.all(smooth.late <= 1.001 * LATE_GROWTH * smooth.score), name
        assert "best" in record.peers, name


def test_recorded_scores_reproduce():
    peers = RECORDS["so101"].peers.values()
    scores = score_peers(built("so101"), [each.gains for each in peers])
    # Rounding that differs between machines moves the instants at which an encoder steps.
    assert scores == pytest.approx(np.array([each.score for each in peers]), rel=0.1)


@pytest.mark.parametrize("name", ["mx106", "so101", "three_lags"])
def test_twins_score_like_their_plant(name):
    plant, gains = built(name), [RECORDS[name].peers["smooth"].gains]
    real, twin = (
        run(plant, rig, Peers(plant, 1, gains), 1, duration=SETTLED + 3).scores()
        for rig in (plant.rig(1), plant.twins(1, 1))
    )
    assert twin == pytest.approx(real, rel=0.15)


def test_a_plant_without_its_package_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "benchmarks.versus.servos", raising=False)
    monkeypatch.setitem(sys.modules, "bam.model", None)
    with pytest.raises(Absent, match=r"mx106 is skipped .*pip install .*better-actuator-models"):
        build("mx106")


def test_plants_are_chosen_by_name_or_by_group():
    assert chosen(["z1", "shaped", "dfki"]) == [*GROUPS["shaped"], "z1"]
    with pytest.raises(ValueError, match="no plant or group z2"):
        chosen(["z2"])
