"""Tune the peers, and record them in tunings.json. It needs `pip install cma`.

    python -m benchmarks.versus.search [--generations N] [PLANT or GROUP ...]

A search goes on from what is recorded. A new plant first needs its cap on roughness: run with
`--release`, and with the package of release 0b95b2a first on the path.
"""

import argparse
import time

import numpy as np

from benchmarks.versus import tunings
from benchmarks.versus.evolution import TUNING_SEEDS, Bench, Goal, evolve
from benchmarks.versus.ours import score_ours
from benchmarks.versus.peers import Gains, score_peers
from benchmarks.versus.plant import Plant
from benchmarks.versus.plants import Absent, build, chosen
from benchmarks.versus.trial import SEEDS, Score
from benchmarks.versus.tunings import Record, Tuning, rounded

CAP = 1.5  # times the release's roughness
_QUIET, _ROUGH = 0.4, 2.5  # times the cap: where the front is sought


def with_release(plant: Plant, record: Record | None) -> Record:
    release = score_ours(plant, {}).settled
    measured = rounded(plant.loop_delay), release, rounded(CAP * release.roughness)
    return Record(*measured, *record[3:]) if record else Record(*measured, {}, [])


def searched(plant: Plant, record: Record, records: list[Record], generations: int) -> Record:
    bench, cap = Bench(plant), record.roughness_cap
    smooth = Goal(cap, 24, robust=True)
    goals = [Goal(np.inf, 24), smooth, Goal(_QUIET * cap, 16), Goal(_ROUGH * cap, 16)]
    finalists = evolve(bench, goals, generations, record, records)
    finalists += [each.gains for each in record.tunings]

    # The tuning seeds alone rank the finalists. The scored seeds, on which the cap was measured,
    # only say which of them keep the bounds.
    count = len(finalists)
    errors = [bench(finalists, [False] * count, seed)[0, :, 0] for seed in TUNING_SEEDS]
    order = np.argsort(np.log(errors).mean(axis=0))
    both = np.median([bench(finalists, [True] * count, seed) for seed in SEEDS], axis=0)

    def ranked(goal: Goal) -> list[Gains]:
        return [finalists[index] for index in order[goal.excess(*both)[order] == 0.0]]

    caps = cap * np.array([np.inf, _ROUGH, 1.0, _QUIET**0.5, _QUIET])
    winners = list(dict.fromkeys(gains for each in caps for gains in ranked(Goal(each, 0))[:1]))
    scores = score_peers(plant, winners).tolist()
    best, *front = (Tuning(gains, Score(*score)) for gains, score in zip(winners, scores))
    peers = {"best": best, "smooth": _first_to_meet(plant, smooth, ranked(smooth))}
    if record.fixed:
        peers, front = record.peers, [peers["smooth"], best, *front]
    shown = {each.gains for each in peers.values()}
    front = [each for each in front if not (each.gains in shown or shown.add(each.gains))]
    spent = record.evaluations + bench.evaluations
    return record._replace(peers=peers, front=front, evaluations=spent)


def _first_to_meet(plant: Plant, goal: Goal, candidates: list[Gains]) -> Tuning:
    """Twins differ a little from the plant, which has the last word."""
    for gains in candidates:
        scores = score_peers(plant, [gains, gains], [False, True])
        if goal.excess(scores[:1], scores[1:]) == 0.0:
            return Tuning(gains, *(Score(*each) for each in scores.tolist()))
    raise RuntimeError(f"no tuning is smooth at a roughness of {goal.cap:g}%: search for longer")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="PLANT or GROUP")
    parser.add_argument("--generations", type=int, default=80)
    parser.add_argument("--release", action="store_true", help="record the cap; do not search")
    options = parser.parse_args()
    try:
        names = chosen(options.names)
    except ValueError as error:
        parser.error(str(error))
    for name in names:
        try:
            plant = build(name)
        except Absent as error:
            print(error)
            continue
        records, started = tunings.load(), time.monotonic()
        if options.release:
            record = with_release(plant, records.get(name))
        elif name not in records:
            parser.error(f"{name} has no cap on roughness yet: see --release")
        else:
            with np.errstate(all="ignore"):  # many guesses are unstable
                record = searched(plant, records[name], [*records.values()], options.generations)
        tunings.store(name, record)
        print(f"{name}: cap {record.roughness_cap:g}%, {time.monotonic() - started:.0f} s")
        for label, (gains, (error, roughness), _) in record.peers.items():
            print(f"  {label}: {gains.family}, {error:.3g} mrad, {roughness:.3g}%", flush=True)


if __name__ == "__main__":
    main()
