"""Seeded simulations of a report's intervals and of alerts, on an invented port with an audit."""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.report import table
from cargosieve.monitoring.watches import READINGS
from tests.support import traffic
from tests.support.traffic import SHIFTS, Lane, cargo

Row = tuple[object, ...]

WORSE = {name: 0.6 * shift for name, shift in SHIFTS.items()}
FIGURES = ("detection", "cost", "false_alarm_rate")
WITHIN = 2000


def coverage(lane: Lane, runs: int) -> Iterator[Row]:
    for sensors, shifts in (("as modelled", SHIFTS), ("40% weaker", WORSE)):
        truth = traffic.true_metrics(lane.judge.policy, shifts)
        for containers in (2000, 20_000):
            held, widths = [], []
            for seed in range(runs):
                drawn = cargo([seed, containers], containers, shifts)
                report = lane.judge.report(lane.judge.totals(lane.visits(drawn, seed)), 0.05)
                missed = containers * traffic.PRIOR * (1 - truth.detection)
                pairs = [(report[name], getattr(truth, name)) for name in FIGURES]
                pairs.append((report["missed_threats"], missed))
                # A figure that is not given counts against it.
                held.append([bool(f and f["low"] <= true <= f["high"]) for f, true in pairs])
                widths += [found["high"] - found["low"]] if (found := report["detection"]) else []
            shares = (f"{share:.1%}" for share in np.mean(held, axis=0))
            about = f"{truth.detection:.1%}", f"{100 * np.mean(widths):.0f} points"
            yield sensors, f"{containers:,}", *about, *shares


def false_alerts(lane: Lane, runs: int, a_day: int) -> Iterator[Row]:
    def year(seed: int) -> Iterator[traffic.Cargo]:
        return (cargo([seed, day], a_day) for day in range(365))

    alerted = sum(any(lane.changes(year(seed), seed)) for seed in range(runs))
    yield runs, f"{365 * a_day:,}", alerted, "at most 2%"


def delays(lane: Lane, runs: int) -> Iterator[Row]:
    first = lane.judge.policy.nodes[lane.judge.policy.trees[0].root].sensor
    for quiet in (0, 20_000):
        for shift in (0.5, -0.5):
            waits, others = [], 0
            for seed in range(runs):
                days = [cargo([seed, 0], quiet)] * (quiet > 0)
                days.append(cargo([seed, 1], WITHIN, drift={first: shift}))
                named = {c.subject: c for c in lane.changes(days, seed) if c.code == READINGS}
                waits.append(named.pop(first).time + 1 - quiet if first in named else np.inf)
                others += bool(named)
            named_in_time = f"{np.mean(np.less_equal(waits, WITHIN)):.0%}"
            yield (
                f"{quiet:,}",
                shift,
                named_in_time,
                *(f"{w:,.0f}" for w in (np.median(waits), max(waits))),
                others,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--a-day", type=int, default=500, help="containers in an undisturbed day")
    options = parser.parse_args()
    lane, runs = Lane(traffic.oversight()), options.runs
    headers = ("Sensors", "Containers", "True detection", "Its interval's width")
    figures = ("Detection", "Cost", "False alarms", "Missed threats")
    title = f"How often the 95% intervals hold the truth, in {runs} runs (target 90%)"
    table(title, (*headers, *figures), coverage(lane, runs))
    headers = ("Years", "Containers a year", "Years with an alert", "Target")
    table("Undisturbed years, looked at daily", headers, false_alerts(lane, runs, options.a_day))
    headers = ("Containers before it", "Shift, in sd", f"Named within {WITHIN:,}", "Median")
    title = f"A first-line sensor that shifts, in {runs} runs"
    table(title, (*headers, "Slowest", "Runs that named another too"), delays(lane, runs))


if __name__ == "__main__":
    main()
