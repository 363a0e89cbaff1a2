"""Seeded simulations of a report's intervals and of alerts, on an invented port with an audit."""

import argparse
from collections.abc import Iterator
from itertools import chain

import numpy as np

from benchmarks.report import table
from cargosieve.monitoring.alerts import News
from cargosieve.monitoring.cohorts import BATCH
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.watches import READINGS
from tests.support import traffic, watching, whole_port
from tests.support.traffic import SHIFTS, Lane, cargo

Row = tuple[object, ...]

WORSE = {name: 0.6 * shift for name, shift in SHIFTS.items()}
FIGURES = ("detection", "cost", "false_alarm_rate")
WITHIN = 2000
BATCHES = (1, 20, 200, 1000, 5000)
# The share of exams that are skipped, whether as a reported release, and whether audits too.
WAYS = {
    "All done": (0.0, False, False),
    'Half closed as "nothing found"': (0.5, False, False),
    "Half waived": (0.5, True, False),
    "Half waived, audits too": (0.5, True, True),
}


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


def _exams(lane: Lane, way: str, seed: int, containers: int, prior: float) -> list[News]:
    """The exams among so many containers, in order. Alike ones in one cohort are news together.

    Releases count in nothing that these are used for.
    """
    (share, reported, audits_too), drawn = WAYS[way], cargo([seed, 3], containers, prior=prior)
    numbers = lane.traffic(drawn, seed).route
    kept = np.array([route.action != "release" for route in lane.routes])[numbers]
    numbers, readings, threat = numbers[kept], drawn.readings[kept], drawn.threat[kept]
    audit = np.array([route.audit for route in lane.routes])[numbers]
    skipped = (np.random.default_rng([seed, 2]).random(len(audit)) < share) & (audits_too | ~audit)
    order, threat = np.arange(len(audit)), threat & ~skipped
    kinds = order // BATCH * 8 + 4 * audit + 2 * skipped + threat
    _, firsts, sizes = np.unique(np.where(audit & threat, ~order, kinds), True, False, True)
    news = []
    for n, size in sorted(zip(firsts.tolist(), sizes.tolist(), strict=True)):
        said = (None, "release") if reported and skipped[n] else (bool(threat[n]),)
        named = dict(zip(SHIFTS, readings[n].tolist(), strict=True))
        news.append(News(Visit(lane.routes[numbers[n]], named, *said), n // BATCH, n, size))
    return news


def caught_coverage(
    lane: Lane, way: str, runs: int, containers: int, prior: float = traffic.PRIOR
) -> tuple[float, float]:
    """How often the interval for `caught` holds the truth, and its mean width."""
    judge, (share, _, audits_too) = lane.judge, WAYS[way]
    spared = 0 if audits_too else judge.promises.audit
    truth = judge.policy.metrics.detection * (1 - share) + spared * share
    each = (_exams(lane, way, seed, containers, prior) for seed in range(runs))
    sums = (judge.totals(v for news in own for v in [news.visit] * news.size) for own in each)
    return _held([judge.figures(totals)["caught"] for totals in sums], truth)


def _held(figures: list[dict | None], truth: float) -> tuple[float, float]:
    held = [bool(each and each["low"] <= truth <= each["high"]) for each in figures]
    return np.mean(held), np.mean([each["high"] - each["low"] for each in figures if each])


def caught(lane: Lane, runs: int) -> Iterator[Row]:
    for way in WAYS:
        found = (caught_coverage(lane, way, runs, count) for count in (2000, 20_000))
        yield way, *(f"{held:.1%}, {100 * width:.0f} points wide" for held, width in found)


def harm_stopped(runs: int) -> Iterator[Row]:
    judge, figures = whole_port.oversight(), {0.0: [], 0.5: []}
    for seed in range(runs):
        seen = [v for v in whole_port.sampled(judge, seed, 10_000) if v.threat is not None]
        for share, own in figures.items():
            own.append(judge.figures(judge.totals(watching.skipping(seen, share, seed)))["caught"])
    possible, chances, harms = whole_port.outcomes(judge)
    for share, own in figures.items():
        stopped = [v.found * (1 if v.route.audit else 1 - share) for v in possible]
        held, width = _held(own, np.average(stopped, weights=chances * harms))
        yield f"{share:.0%}", f"{held:.1%}, {100 * width:.0f} points wide"


def threats_until_alert(
    lane: Lane, way: str, runs: int, prior: float = traffic.PRIOR, honest: int = 0
) -> Iterator[float]:
    """The audited threats from the first skipped exam until `findings_short`, if that comes."""
    judge = lane.judge
    a_threat = 1 / (prior * judge.promises.audit)
    for seed in range(runs):
        before = _exams(lane, "All done", runs + seed, round(honest * a_threat), prior)
        after = _exams(lane, way, seed, round(140 * a_threat * (1 + WAYS[way][2])), prior)
        start = len(before) and before[-1].place + 1
        after = [News(v, start + n, start + n, size) for v, n, _, size in after]
        changes, _ = judge.alerter.watch_exams([n._replace(time=0) for n in before] + after, None)
        end = min((c.time for c in changes if c.detail and c.time >= start), default=None)
        audited = (n.time <= (end or 0) for n in after if n.visit.route.audit and n.visit.found)
        yield np.inf if end is None else sum(audited)


def shortfalls(lane: Lane, runs: int) -> Iterator[Row]:
    cases = [(way, 0) for way in list(WAYS)[1:]] + [(list(WAYS)[1], 100)]
    for way, honest in cases:
        waits = np.array(list(threats_until_alert(lane, way, runs, honest=honest)))
        yield way, honest, f"{np.mean(waits <= 100):.1%}", f"{np.median(waits):.0f}"


def undisturbed(lane: Lane, runs: int) -> Iterator[Row]:
    """Runs of 6,000 containers, step by step, with every finding. The batch sizes take turns."""
    port = whole_port.with_fallbacks()

    def one_lane(seed: int) -> list[Visit]:
        return list(lane.visits(cargo([seed, 4], 6000), seed))

    def shifts(seed: int) -> list[Visit]:
        spells = ((1500, "night"), (2500, "day", ("xray",)), (2000, "day"))
        each = (whole_port.sampled(port, [seed, n], *spell) for n, spell in enumerate(spells))
        return list(chain.from_iterable(each))

    cases = {
        "Streams and shifts, through a declared outage": (port, shifts, 0.0),
        "One lane": (lane.judge, one_lane, 0.0),
        "One lane, where a fifth of the longer visits never end": (lane.judge, one_lane, 0.2),
    }
    for name, (judge, drawn, lost) in cases.items():
        rounds = (
            watching.step_by_step(drawn(seed), BATCHES[seed % len(BATCHES)], lost, seed)
            for seed in range(runs)
        )
        yield name, runs, sum(bool(watching.raised(judge, each, 1300)) for each in rounds)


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
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="such as caught, short or quiet")
    options = parser.parse_args()
    lane, runs = Lane(traffic.oversight()), options.runs
    figures = "Detection", "Cost", "False alarms", "Missed threats"
    waits = "Median", "Slowest", "Runs that named another too"
    tables = {
        "coverage": (
            f"How often the 95% intervals hold the truth, in {runs} runs (target 90%)",
            ("Sensors", "Containers", "True detection", "Its interval's width", *figures),
            coverage(lane, runs),
        ),
        "caught": (
            f"How often the interval for `caught` holds the truth, in {runs} runs (target 90%)",
            ("Exams", "2,000 containers", "20,000"),
            caught(lane, runs),
        ),
        "harm": (
            f"The same by harm, in a whole port's 10,000 containers, in {runs} runs",
            ("Exams skipped", "Held"),
            harm_stopped(runs),
        ),
        "short": (
            f"Audited threats until `findings_short`, in {runs} runs",
            ("Exams", "Audited threats before that", "Within 100", "Median"),
            shortfalls(lane, runs),
        ),
        "quiet": (
            "Undisturbed runs, step by step in batches of 1 to 5,000 (target 2%)",
            ("Port", "Runs", "With any alert"),
            undisturbed(lane, runs),
        ),
        "years": (
            "Undisturbed years, looked at daily",
            ("Years", "Containers a year", "Years with an alert", "Target"),
            false_alerts(lane, runs, options.a_day),
        ),
        "delays": (
            f"A first-line sensor that shifts, in {runs} runs",
            ("Containers before it", "Shift, in sd", f"Named within {WITHIN:,}", *waits),
            delays(lane, runs),
        ),
    }
    for name in options.only or tables:
        table(*tables[name])


if __name__ == "__main__":
    main()
