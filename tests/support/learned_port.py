"""An invented port whose streams differ in risk and in how they read, and whose truth is known."""

from dataclasses import replace

import numpy as np

from tests.support import simulated
from tests.support.simulated import Rows, Truth

COSTS = {"risk": 0, "gamma": 3, "xray": 20}
# By stream: its share, its share of threats, what it adds to gamma, and the strength of its signal.
STREAMS = {
    "general": (0.6, 0.05, 0.0, 1.0),
    "reefer": (0.25, 0.08, 1.2, 0.4),
    "trusted": (0.12, 0.005, -0.3, 1.0),
    "watch": (0.03, 0.3, 0.0, 1.0),
}
PRIOR = sum(share * rate for share, rate, *_ in STREAMS.values())
SHIFTS = [
    {"name": "day", "share": 0.7, "hours": 4000},
    {"name": "night", "share": 0.3, "hours": 4000, "capacities": {"xray": {"units": 0}}},
]


def traffic(seed, count, streams=STREAMS):
    """Rows, each one's stream, and its harm, which grows with `risk` and is larger in reefers."""
    rng = np.random.default_rng(seed)
    shares, rates, offsets, strengths = np.array(list(streams.values())).T
    own = rng.choice(len(shares), count, p=shares)
    threat = rng.random(count) < rates[own]
    readings = rng.normal(size=(count, 3)) + np.outer(threat * strengths[own], [0.7, 1.4, 2.2])
    readings[:, 1] += offsets[own]
    lane = np.array(list(streams))[own]
    harm = np.exp(0.7 * readings[:, 0]) * (1 + (lane == "reefer")) * threat
    return Rows(dict(zip(COSTS, readings.round(3).T, strict=True)), threat), lane, harm.round(3)


def history(seed, count, streams=STREAMS):
    rows, lane, harm = traffic(seed, count, streams)
    return rows.csv(lane=lane, duty=harm)


def record(seed, count):
    """A selective file: the watch list, audits and high readings were opened."""
    rows, lane, _ = traffic(seed, count)
    audit = np.random.default_rng([seed, 1]).random(count) < 0.1
    read = audit | (lane == "watch") | (rows.columns["gamma"] > 1.5)
    opened = audit | (lane == "watch") | read & (rows.columns["xray"] > 1.5)
    columns = rows.columns | {"xray": np.where(read, rows.columns["xray"], np.nan)}
    finding = np.where(opened, np.where(rows.threat, "drugs", "clean"), "")
    file = Rows(columns, rows.threat).csv(lane=lane, finding=finding, audit=audit.astype(int))
    return b"\n".join(line.rpartition(b",")[0] for line in file.split(b"\n"))


def options(**more):
    given = {"costs": COSTS, "model": "scorecard", "prior": PRIOR, "stream_column": "lane"}
    return simulated.options(**given | more)


def true_figures(policy, fresh, by_harm=False):
    """A policy's cost and detection on fresh traffic: by stream, and under `None` for all."""
    rows, lane, harm = fresh
    prices = {**policy.prices.sensors, "inspect": simulated.INSPECTION}
    shifts = {s.shift for s in policy.situations} - {None}
    shares = {each["name"]: each["share"] for each in SHIFTS} if shifts else {None: 1.0}
    found, sums = {}, np.zeros(4)
    for name in np.unique(lane).tolist():
        own = np.flatnonzero(lane == name)
        counts = np.bincount(rows.threat[own])
        stake = (harm if by_harm else rows.threat)[own]
        # Threats are drawn in proportion to what is at stake, so that counting them weighs it.
        drawn = np.random.default_rng(0).choice(own, 20_000, p=stake / stake.sum())
        weighted = np.append(own[~rows.threat[own]][:1], drawn)
        truths = [
            Truth(Rows({n: c[some] for n, c in rows.columns.items()}, rows.threat[some]))
            for some in (own, weighted)
        ]
        cost = detection = 0.0
        for shift, share in shares.items():
            serving = (t for t in policy.trees if t.when.stream in (name, None))
            part = replace(policy, trees=tuple(t for t in serving if t.when.shift == shift))
            loads, stopped = (truth.loads(part) for truth in truths)
            cost += share * sum(prices.get(m, 0) * x @ counts for m, x in loads.items()) / len(own)
            detection += share * stopped.get("inspect", np.zeros(2))[1]
        found[name] = {"cost": cost, "detection": detection}
        sums += [cost * len(own), detection * stake.sum(), len(own), stake.sum()]
    return found | {None: {"cost": sums[0] / sums[2], "detection": sums[1] / sums[3]}}
