"""Run the named benchmarks, or all those of docs/performance.md, each in a process of its own."""

import subprocess
import sys

ALL = [
    "tracking",
    "stability",
    "alarms",
    "joints",
    "streams",
    "paper",
    "method",
    "gp",
    "step",
    "dds",
]
ALL += ["long_plan", "network", "report", "soak"]

for name in sys.argv[1:] or ALL:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, timeout=7200)
