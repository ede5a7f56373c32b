"""Run the named benchmarks, or all those of docs/performance.md, each in a process of its own."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

ON_THE_CLOCK = ["gp", "step", "dds", "long_plan", "network", "paper", "report"]
OTHERS = ["versus", "tracking", "stability", "joints", "streams", "descriptions", "alarms"]
OTHERS += ["identification", "method", "contact", "hand_guiding", "setpoints", "drives"]
BESIDE_THE_OTHERS = "soak"  # it is long, and uses one core


def run(name, **options):
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    return subprocess.run(command, check=True, timeout=7200, text=True, **options).stdout


def run_each(names):
    for name in names:
        started = time.monotonic()
        run(name)
        print(f"\n{name} took {time.monotonic() - started:.0f} s.", flush=True)


if sys.argv[1:]:
    run_each(sys.argv[1:])
else:
    with ThreadPoolExecutor(1) as beside:
        output = beside.submit(run, BESIDE_THE_OTHERS, stdout=subprocess.PIPE)
        run_each(OTHERS)
        print(output.result(), flush=True)
    run_each(ON_THE_CLOCK)
