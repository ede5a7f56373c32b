"""The paper's six result figures, and its numbers beside ours. They go to runs/paper/."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm

from benchmarks.rigs import rig
from benchmarks.timing import table
from gp_felin_ros.analysis import figures
from gp_felin_ros.analysis.page import Page
from gp_felin_ros.analysis.summary import summarise
from gp_felin_ros.recordings.bag_recording import read_bag
from gp_felin_ros.recordings.simulation_bag import record
from gp_felin_ros.sim.examples import paper_f, paper_g
from gp_felin_ros.sim.loop import Simulation

OUT = Path("runs/paper")
JOINT = "pendulum"


def recorded(name):
    """The recording and the final process."""
    simulation = Simulation(rig(name))
    with tempfile.TemporaryDirectory() as folder:
        record(simulation, Path(folder, "bag"), lambda _: True)
        return read_bag(Path(folder, "bag")), simulation.controller.gp


def cost(name):
    """Seconds for the loop alone, the quickest of three; and the kB that its process holds."""
    times = []
    for _ in range(3):
        started, simulation = time.perf_counter(), Simulation(rig(name))
        sum(tick.step.event for tick in simulation)
        times.append(time.perf_counter() - started)
    gp = simulation.controller.gp
    tracemalloc.start()
    twin = type(gp)(gp.hyper, gp.inputs, gp.targets)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return f"{min(times):.1f} s, {held / 1e3:.0f} kB for {len(twin)} points"


def plate(name, caption, draw, recording, height=2.8):
    figure, (axes,) = figures.grid([""], height)
    axes.set_xlabel("time (s)")
    draw(axes, recording, JOINT)
    figures.legend(figure, axes)
    return figures.Plate(name, caption, figure)


def model_error(name, gp):
    figure, (axes,) = figures.grid([""], 4.5)
    plane = np.meshgrid(np.linspace(-1, 4.5, 80), np.linspace(-2.5, 2.5, 80))
    states = np.stack(plane, axis=-1).reshape(-1, 2)
    f_hat, share = np.array([gp.predict_parts(state)[0][:, 0] for state in states]).T
    estimate, function = (f_hat, paper_f) if name == "f" else (2 * (1 + share), paper_g)
    error = np.abs(estimate / np.array(list(map(function, states))) - 1).reshape(80, 80)
    figure.colorbar(axes.pcolormesh(*plane, error, norm=LogNorm(1e-4, 1), rasterized=True))
    axes.plot(*gp.inputs[:, :2].T, "+", color="white")
    axes.set(xlabel="position", ylabel="velocity")
    return figures.Plate(f"s1_{name}", f"Scenario 1: relative error of the learned {name}.", figure)


def triggers(events, periodic):
    figure, panels = figures.grid(["on events", "every 0.5 s"], 3.4)
    for axes, recording in zip(panels, (events, periodic)):
        figures.line(axes, recording[f"{JOINT}/error_norm"], "‖e‖", figures.ORANGE)
        figures.draw_trigger(axes, recording, JOINT)
        axes.set(xlabel="time (s)", ylabel="", xlim=(0, 30), ylim=(1e-8, 1e3))
    figures.legend(figure, panels[0])
    return figures.Plate("s2_triggers", "Scenario 2: points on events, and on a timer.", figure)


def main():
    first, gp = recorded("paper_s1")
    events, periodic = (recorded(name)[0] for name in ("paper_s2", "paper_s2_periodic"))
    s1, s2, timed = map(summarise, (first, events, periodic))
    at, norm = events[f"{JOINT}/error_norm"]
    lengths = [
        f"{k.lengthscales[0]:.3g}, {k.lengthscales[1]:.3g}"
        for k in (gp.kernel.drift, gp.kernel.gain)
    ]
    header = "result|paper|ours"
    rows = [
        ["1: points", 40, s1["points"]],
        ["1: position error at 20 s", "not stated", s1["joints"][JOINT]["last_error"]],
        ["1: lengthscales of f", "l₁ ≪ l₂", lengths[0]],
        ["1: lengthscales of g", "l₁ ≫ l₂", lengths[1]],
        ["2: events", 51, f"{s2['events']}, the last at {s2['event_times'][-1]:.1f} s"],
        ["2: largest ‖e‖ after 30 s", "not stated", float(norm[at >= 30].max())],
        ["2: condition broken", "never", f"{s2['condition_broken_share']:.1%}"],
        ["2: cost", "5 s, 210 kB", cost("paper_s2")],
        ["2, periodic: condition broken", "often", f"{timed['condition_broken_share']:.1%}"],
        ["2, periodic: cost", "11 s, 479 kB for 200 points", cost("paper_s2_periodic")],
    ]
    table("The paper's scenarios", header, rows)
    page = Page("The paper's results")
    page.table(header.split("|"), rows)
    OUT.mkdir(parents=True, exist_ok=True)
    for each in (
        plate("s1_tracking", "Scenario 1: position.", figures.draw_tracking, first),
        plate("s1_state_space", "Scenario 1: state space.", figures.draw_state_space, first, 4.5),
        model_error("f", gp),
        model_error("g", gp),
        plate(
            "s2_state_space", "Scenario 2: points over σ.", figures.draw_state_space, events, 4.5
        ),
        triggers(events, periodic),
    ):
        page.plate(each)
        for suffix in ("pdf", "png"):
            each.figure.savefig(OUT / f"{each.name}.{suffix}")
    (OUT / "report.html").write_text(page.html(), encoding="utf-8")
    print(f"\nFigures: {OUT / 'report.html'}")


if __name__ == "__main__":
    main()
