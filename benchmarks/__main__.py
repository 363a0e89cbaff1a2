"""Runs the benchmarks named as arguments, or all the usual ones, each in a process of its own."""

import subprocess
import sys

USUAL = [
    "startup",
    "frontier",
    "scaling",
    "large",
    "several_types",
    "continuous",
    "cards",
    "optimize",
    "queues",
    "ports",
    "real_ports",
    "time_limits",
    "known_policies",
    "conflicts",
    "imports",
    "learning",
    "trials",
    "monitoring",
    "api",
    "study",
    "console",
]

if __name__ == "__main__":
    names = sys.argv[1:] or USUAL
    failed = [n for n in names if subprocess.call([sys.executable, "-m", f"benchmarks.{n}"])]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
