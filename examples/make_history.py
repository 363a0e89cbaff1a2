"""Prints a port's whole record, as CSV. It is invented: no real port is behind it.

    python examples/make_history.py SEED [ROWS] > history.csv

Every container passes the gamma portal. The port's old rules then choose which are X-rayed, and
which are opened. A random audit X-rays and opens a few more. The other cells stay blank.
"""

import csv
import random
import sys

ORIGINS = ("north", "east", "south", "west")
THREAT_SHARE = 0.04
AUDIT_SHARE = 0.05


def container(draw: random.Random, number: int) -> list[str]:
    threat = draw.random() < THREAT_SHARE
    origin = draw.choices(ORIGINS, (2, 2, 3, 3) if threat else (5, 3, 1, 1))[0]
    gamma = draw.lognormvariate(4.0 + 0.5 * threat, 0.4)
    density = draw.gauss(70 - 22 * threat, 10)
    audit = draw.random() < AUDIT_SHARE
    scanned = audit or draw.random() < (0.7 if origin == "west" or gamma > 90 else 0.1)
    opened = audit or (scanned and draw.random() < (0.9 if density < 55 else 0.05))
    finding = draw.choice(("drugs", "weapons")) if threat else "clean"
    known = [f"{density:.1f}" * scanned, "yes" if audit else "no", finding * opened]
    return [f"C{number:06}", origin, f"{gamma:.1f}", *known]


def main(seed: int = 1, rows: int = 20_000) -> None:
    draw = random.Random(seed)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["container", "origin", "gamma", "xray", "audit", "finding"])
    writer.writerows(container(draw, number) for number in range(rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
