"""Our controller and the peers on one plant."""

from typing import Any, NamedTuple

from benchmarks.versus.ours import Outcome, score_ours
from benchmarks.versus.peers import score_peers
from benchmarks.versus.plants import Absent, build
from benchmarks.versus.trial import Score
from benchmarks.versus.tunings import Record, load


class Comparison(NamedTuple):
    name: str
    rate: float
    floor: float
    record: Record
    ours: Outcome
    alone: Outcome
    """The same feedback, without the learning."""
    saved: Outcome | None
    """From a saved model."""

    def lead(self, outcome: Outcome) -> float:
        """The smooth peer's error over this one's."""
        return self.record.peers["smooth"].score.error / outcome.settled.error


def compare(name: str, changes: dict[str, Any], rerun_peers: bool, saved: bool) -> Comparison:
    plant, record = build(name), load().get(name)
    if not record or not record.peers:
        raise Absent(f"{name} is skipped: it has no peers yet. See benchmarks.versus.search")
    if rerun_peers:
        scores = score_peers(plant, [each.gains for each in record.tunings]).tolist()
        fresh = [each._replace(score=Score(*new)) for each, new in zip(record.tunings, scores)]
        peers = dict(zip(record.peers, fresh))
        record = record._replace(peers=peers, front=fresh[len(peers) :])
    ours, alone = score_ours(plant, changes), score_ours(plant, changes | {"learning": False})
    again = score_ours(plant, changes, saved=True) if saved else None
    return Comparison(name, plant.sensors.rate, plant.floor, record, ours, alone, again)
