"""Draws the README's figure: one arm under this package and under its strongest peer."""

import sys

import numpy as np
from matplotlib.figure import Figure

from benchmarks.arms import arm
from benchmarks.tracking import best_tunings
from benchmarks.trial import trial
from benchmarks.tuning import classical
from gp_felin_ros.analysis.figures import BLUE, GREY, ORANGE, PINK


def main(path="docs/tracking.png"):
    scenario = arm("ur10", urdf=True)
    best, ours = best_tunings(scenario)[0], trial(scenario)
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.add_subplot()
    for run, name, color in (
        (classical(scenario, best), f"computed torque, tuned for this run ({best})", ORANGE),
        (ours, "gp_felin_ros, untuned", BLUE),
    ):
        error = 1e3 * np.sqrt(np.mean(run.error**2, axis=1))
        axes.plot(run.time, error, color=color, lw=0.8, label=name)
    axes.plot(
        ours.events, np.full(len(ours.events), -0.06), "|", color=PINK, label="training point"
    )
    start = f"starts gently, and peaks at {error.max():.0f} mrad"
    axes.text(1.7, 1.85, start, color=BLUE, fontsize=8)
    axes.axvline(scenario.plant.payload_time, color=GREY, lw=0.8, ls=":")
    axes.text(scenario.plant.payload_time + 0.2, 1.85, "picks up 5 kg", color=GREY, fontsize=8)
    axes.set(
        xlabel="time (s)", ylabel="error, RMS over joints (mrad)", xlim=(0, 35), ylim=(-0.12, 2)
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="upper center", bbox_to_anchor=(0.5, 1.08), ncol=3, fontsize=8, frameon=False)
    figure.savefig(path, dpi=120, bbox_inches="tight")


if __name__ == "__main__":
    main(*sys.argv[1:])
