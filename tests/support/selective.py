"""An invented port whose past rules chose what was read and opened, and whose truth is known."""

import numpy as np

from tests.support import simulated
from tests.support.simulated import Rows

COSTS = {"risk": 0, "gamma": 3, "xray": 20}
THREAT_SHARE = 0.04


def traffic(seed, count):
    """Containers of which everything is known."""
    threats = np.random.default_rng([seed, 1]).binomial(count, THREAT_SHARE)
    rows = simulated.dependent(seed, threats, count - threats)
    return Rows({name: rows.columns[name] for name in COSTS}, rows.threat)


def record(seed, count=21_000, audit=0.01, clue=False, audits_read=True, **more):
    """The port's file. A high `risk` or `gamma` led to the X-ray, and a high X-ray to opening.

    With `clue`, officers also opened on a hunch that no column shows.
    """
    rows, rng = traffic(seed, count), np.random.default_rng([seed, 2])
    columns, audited = dict(rows.columns), rng.random(count) < audit
    read = (columns["gamma"] > 1.5) | (columns["risk"] > 1.6)
    hunch = rng.normal(size=count) + 1.5 * rows.threat > 2
    opened = read & (columns["xray"] > 1.8) | audited | hunch & clue
    columns["xray"] = np.where(read | audited & audits_read, columns["xray"], np.nan)
    finding = np.where(opened, np.where(rows.threat, "drugs", "clean"), "")
    file = Rows(columns, rows.threat).csv(finding=finding, audit=audited.astype(int), **more)
    return b"\n".join(line.rpartition(b",")[0] for line in file.split(b"\n"))


CLASSES = {"class_column": "finding", "threat": "drugs", "selective": True, "audit_column": "audit"}


def options(**more):
    return simulated.options(costs=COSTS, model="scorecard") | CLASSES | more
