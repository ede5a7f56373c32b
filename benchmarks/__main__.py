"""Run the named benchmarks, or all those of docs/performance.md, each in a process of its own."""

import subprocess
import sys

ON_THE_CLOCK = ["gp", "step", "dds", "long_plan", "network", "paper", "report"]
OTHERS = ["tracking", "stability", "joints", "streams", "descriptions", "alarms"]
OTHERS += ["identification", "method", "soak"]

for name in sys.argv[1:] or ON_THE_CLOCK + OTHERS:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, timeout=7200)
