"""Gradient-boosted trees (XGBoost), fitted to a scorecard's residuals."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.learning.features import Singles
from cargosieve.learning.scorecard import log_loss

_SETTINGS: dict[str, Any] = {
    "objective": "binary:logistic",
    "tree_method": "hist",
    "grow_policy": "lossguide",
    "max_leaves": 16,
    "max_depth": 7,
    "learning_rate": 0.13,
    "subsample": 0.7,
    "seed_per_iteration": True,
    "reg_lambda": 3,
    "max_bin": 128,
    # One thread gives the same trees on every machine; folds run side by side instead.
    "nthread": 1,
    "verbosity": 0,
}
# Classes with little noise bear longer steps and larger trees. Their loss hardly ever rises, so
# boosting stops when a look lowers it by less than a share.
_SMOOTHED = {"learning_rate": 0.25, "max_leaves": 48, "max_depth": 12, "subsample": 1}
_LEAST_SMOOTHED_GAIN = 3e-4
_QUICK = {"learning_rate": 0.35, "subsample": 1}
_QUICK_ROUNDS = 16
_ROUNDS_A_LOOK = 10
_ROWS_AT_ONCE = 50_000


class NoXGBoostError(SolveError):
    """XGBoost is missing, or its native library does not load."""


def library() -> Any:
    """XGBoost, which is loaded only once trees are wanted, so that scorecards work without it."""
    try:
        import xgboost
        from xgboost import train  # noqa: F401  A package that was half removed still imports.
    except Exception as error:
        raise NoXGBoostError(
            f"XGBoost could not be loaded ({type(error).__name__}), so no trees can be fitted. Ask "
            "for the model 'scorecard' (--model scorecard), or repair it: `brew install libomp` "
            "on macOS; elsewhere `pip uninstall xgboost xgboost-cpu` and `pip install xgboost-cpu`"
        ) from error
    return xgboost


class Rows(NamedTuple):
    """Training rows for boosting. `margin` is the log odds that the trees start from."""

    bins: Singles
    threat: Flags
    counts: Floats
    margin: Floats
    smoothed: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return _SETTINGS | _SMOOTHED if self.smoothed else _SETTINGS

    def at(self, rows: Ints | Flags) -> "Rows":
        return Rows(
            self.bins[rows], self.threat[rows], self.counts[rows], self.margin[rows], self.smoothed
        )

    def matrix(self) -> Any:
        return library().DMatrix(
            self.bins, self.threat, weight=self.counts, base_margin=self.margin, nthread=1
        )


def cross_validate(rows: Rows, fold: Ints, most: int, monitor: Monitor) -> tuple[int, Floats]:
    """Picks the number of trees by early stopping, and returns the out-of-fold log odds too."""
    held = [fold == number for number in np.unique(fold)]
    pairs = [(rows.at(~own).matrix(), rows.at(own).matrix()) for own in held]
    boosters = [library().Booster(rows.settings, pair) for pair in pairs]
    rounds, best = 0, rows.margin
    while rounds < most and len(held) > 1:
        monitor.out_of_time()
        log_odds = np.empty(len(fold))
        for booster, (fit, unseen), own in zip(boosters, pairs, held, strict=True):
            for number in range(rounds, rounds + _ROUNDS_A_LOOK):
                booster.update(fit, number)
            log_odds[own] = booster.predict(unseen, output_margin=True)
        before, after = (log_loss(each, rows.threat, rows.counts) for each in (best, log_odds))
        if after >= before * (1 - _LEAST_SMOOTHED_GAIN * rows.smoothed):
            break
        rounds, best = rounds + _ROUNDS_A_LOOK, log_odds
    return rounds, best


def quick_loss(rows: Rows, held: Flags) -> float:
    """The held-out log loss of a small, fast ensemble, for comparing sets of sensors."""
    booster = library().train(_SETTINGS | _QUICK, rows.at(~held).matrix(), _QUICK_ROUNDS)
    unseen = rows.at(held)
    log_odds = booster.predict(unseen.matrix(), output_margin=True)
    return log_loss(log_odds, unseen.threat, unseen.counts)


class Ensemble:
    """A fitted ensemble. `trees` are in XGBoost's JSON dump format."""

    def __init__(self, rows: Rows, rounds: int) -> None:
        self._booster = library().train(rows.settings, rows.matrix(), rounds)
        dumps = self._booster.get_dump(dump_format="json", with_stats=True)
        self.trees: list[dict[str, Any]] = list(map(json.loads, dumps))
        self._leaves = np.zeros((rounds, 2 * rows.settings["max_leaves"]))
        for number, tree in enumerate(self.trees):
            for leaf in leaves_of(tree):
                self._leaves[number, leaf["nodeid"]] = leaf["leaf"]

    def gains(self) -> dict[int, float]:
        """By column, the fall in loss from all the splits on it."""
        found = self._booster.get_score(importance_type="total_gain")
        return {int(name.removeprefix("f")): float(np.sum(gain)) for name, gain in found.items()}

    def points(self, bins: Singles, scale: float) -> Floats:
        """Sums each row's leaves, scaled and rounded as the exported policy holds them."""
        table, trees = (scale * self._leaves).round(), np.arange(len(self.trees))
        parts = []
        for start in range(0, len(bins), _ROWS_AT_ONCE):
            matrix = library().DMatrix(bins[start : start + _ROWS_AT_ONCE], nthread=1)
            reached = self._booster.predict(matrix, pred_leaf=True).astype(np.int32)
            parts.append(table[trees, reached.reshape(-1, len(trees))].sum(axis=1))
        return np.concatenate(parts)


def leaves_of(node: dict[str, Any]) -> Sequence[dict[str, Any]]:
    return [leaf for child in node.get("children", ()) for leaf in leaves_of(child)] or [node]
