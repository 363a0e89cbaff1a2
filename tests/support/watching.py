"""Tells a policy's alerter about visits, as the store would: as they begin and as they end."""

import json
from collections import Counter, defaultdict

import numpy as np

from cargosieve.monitoring.alerts import News
from cargosieve.monitoring.totals import Visit
from cargosieve.problems.problem import RELEASE


def at_once(seen, size=2500):
    """Rounds of news of visits that each take one call. A visit's time is its number."""
    news = [News(visit, number, number) for number, visit in enumerate(seen)]
    return [news[start : start + size] for start in range(0, len(news), size)]


def step_by_step(seen, batch, lost=0.0, seed=0):
    """Each round asks a batch's visits for one more reading, so the quickest end first.

    The share `lost` of those that are asked for a second reading never end.
    """
    gone = np.random.default_rng(seed).random(len(seen)) < lost
    for start in range(0, len(seen), batch):
        begun, rounds = Counter(), defaultdict(lambda: ([], Counter()))
        for visit, is_gone in zip(seen[start : start + batch], gone[start:], strict=False):
            begun[route := visit.route.begun()] += 1
            if not (is_gone and visit.route.nodes[1:]):
                ending, closing = rounds[len(visit.route.nodes)]
                ending.append(News(visit, start, start))
                closing[route] -= 1
        for ending, sizes in (([], begun), *(rounds[steps] for steps in sorted(rounds))):
            yield ending + [News(Visit(r, {}), start, start, n) for r, n in sizes.items()]


def under_way(visit):
    return Visit(visit.route.begun(), {})


def changes(judge, rounds, look_after=1):
    """The changes of all alerts. Rounds are looked at together until they hold so much news."""
    found, readings, exams, news = [], None, None, []
    rounds = list(rounds)
    for number, more in enumerate(rounds, 1):
        news += more
        if len(news) < look_after and number < len(rounds):
            continue
        drifted, readings = judge.alerter.watch(judge.alerter.traffic(news), readings)
        short, exams = judge.alerter.watch_exams(news, exams)
        found, news = found + drifted + short, []
        readings, exams = json.loads(json.dumps([readings, exams], allow_nan=False))
    return found


def raised(judge, rounds, look_after=1):
    return [each for each in changes(judge, rounds, look_after) if each.detail and not each.ongoing]


def skipping(seen, share, seed, reported=False):
    """Officers skip a share of the ordered exams, and report a release or "nothing found"."""
    skipped = np.random.default_rng([seed, 2]).random(len(seen)) < share
    said = {"threat": None, "done": RELEASE} if reported else {"threat": False}
    return [
        visit._replace(**said, type=None, harm=None)
        if skip and visit.route.action != RELEASE and not visit.route.audit
        else visit
        for visit, skip in zip(seen, skipped.tolist(), strict=True)
    ]
